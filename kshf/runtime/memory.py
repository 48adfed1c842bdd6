"""Tunes memory allocation, garbage collection and idle threads for work on a CPU.

By default each large tensor gets fresh pages, and the page faults take as long as the arithmetic.
Huge pages make the faults rare, and reusing freed blocks avoids them.
"""

import atexit
import ctypes
import gc
import os
import platform
import time
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4
_WHILE_IMPORTING, _AFTER_IMPORTING = 1_000_000, 50_000  # new objects between garbage collections


def use_huge_pages() -> None:
    """Make torch use huge memory pages, for fewer page faults. Call before importing torch."""
    if platform.system() == "Linux":
        os.environ.setdefault("THP_MEM_ALLOC_ENABLE", "1")


def let_threads_sleep() -> None:
    """Make idle OpenMP and BLAS threads free their cores sooner. Call this before importing torch.

    By default they spin for milliseconds, which slows other jobs on the same cores.
    """
    if "OMP_WAIT_POLICY" not in os.environ:
        os.environ.setdefault("GOMP_SPINCOUNT", "3000")
        os.environ.setdefault("KMP_BLOCKTIME", "0")
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")


def defer_garbage_collection() -> None:
    """Make garbage collection rare while imports create a million long-lived objects."""
    if gc.get_threshold()[0] != _AFTER_IMPORTING:
        gc.set_threshold(_WHILE_IMPORTING)


@cache
def freeze_imports() -> None:
    """Stop the garbage collector from rescanning imported modules, and let it run again.

    Objects are frozen again at exit, where the final collections would take seconds.
    """
    if gc.get_threshold()[0] == _WHILE_IMPORTING:
        gc.freeze()
        gc.set_threshold(_AFTER_IMPORTING)
        atexit.register(gc.freeze)
        atexit.register(gc.collect)  # Runs first at exit, so files left open get closed.


class ThrottledGarbageCollector:
    """Calls ``gc.collect()``, but skips calls so that collecting takes at most 5% of the time."""

    def __init__(self) -> None:
        self._due = 0.0

    def __call__(self) -> None:
        if (start := time.perf_counter()) >= self._due:
            gc.collect()
            self._due = start + 20 * (time.perf_counter() - start)


def keep_freed_memory() -> None:
    """Make ``malloc`` keep freed memory for reuse, which avoids page faults. Only glibc has this.

    The setting lasts for the rest of the process.
    """
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_MAX, 0)
        libc.mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)
