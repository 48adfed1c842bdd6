"""Memory allocation and threads that suit work on a CPU.

By default every large tensor is mapped afresh and faulted in page by page, which takes as long as
the arithmetic. Huge pages make the faults rare, and keeping freed blocks avoids them altogether.
"""

import atexit
import ctypes
import gc
import os
import platform
import time
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4
_WHILE_IMPORTING, _AFTERWARDS = 1_000_000, 50_000  # new objects between two collections


def use_huge_pages() -> None:
    """Ask torch for huge pages. It reads the switch once, so call this before importing it."""
    if platform.system() == "Linux":
        os.environ.setdefault("THP_MEM_ALLOC_ENABLE", "1")


def let_threads_sleep() -> None:
    """Make idle threads give their core up soon. This too must come before torch is imported.

    By default they spin for milliseconds, and two jobs on the same cores then starve each other.
    """
    if "OMP_WAIT_POLICY" not in os.environ:
        os.environ.setdefault("GOMP_SPINCOUNT", "3000")
        os.environ.setdefault("KMP_BLOCKTIME", "0")
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")


def collect_seldom() -> None:
    """Spare the garbage collector the million lasting objects that torch and its kin import."""
    if gc.get_threshold()[0] != _AFTERWARDS:
        gc.set_threshold(_WHILE_IMPORTING)


@cache
def freeze_imports() -> None:
    """After :func:`collect_seldom`, leave all that exists by now out of later collections, once.

    The same is done before the interpreter exits, whose last collections would take seconds.
    """
    if gc.get_threshold()[0] == _WHILE_IMPORTING:
        gc.freeze()
        gc.set_threshold(_AFTERWARDS)
        atexit.register(gc.freeze)
        atexit.register(gc.collect)  # This runs first, so that forgotten files are still closed.


class Collector:
    """Frees cycles of references when it is asked to, but takes a twentieth of the time at most."""

    def __init__(self) -> None:
        self._due = 0.0

    def __call__(self) -> None:
        if (start := time.perf_counter()) >= self._due:
            gc.collect()
            self._due = start + 20 * (time.perf_counter() - start)


def keep_freed_memory() -> None:
    """Make glibc reuse large blocks, for the rest of the process. Elsewhere this does nothing."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_MAX, 0)
        libc.mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)
