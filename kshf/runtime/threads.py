"""Runs work in parallel threads."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import TypeVar

from joblib import Parallel, cpu_count, delayed
from threadpoolctl import threadpool_limits

from kshf.messages.console import progress

T = TypeVar("T")
R = TypeVar("R")


def thread_count(setting: int | None = None) -> int:
    """Return the number of threads: ``setting``, else ``OMP_NUM_THREADS``, else the core count."""
    share = os.environ.get("OMP_NUM_THREADS", "")
    return setting or (int(share) if share.isdigit() and int(share) > 0 else cpu_count())


def map_threads(
    function: Callable[[T], R],
    items: Sequence[T],
    description: str | None,
    threads: int | None = None,
) -> Iterator[R]:
    """Yield ``function(item)`` for each item in order, with a progress bar.

    Threads start faster than processes, and FFTs and kshf's compiled loops release the GIL.
    """
    workers = min(thread_count(threads), len(items))
    with progress(description, len(items)) as advance, _limit_library_threads(workers):
        pool = Parallel(max(workers, 1), prefer="threads", return_as="generator")
        for result in pool(delayed(function)(item) for item in items):
            advance()
            yield result


def in_ranges(kernel: Callable[[int, int], None], count: int, threads: int) -> None:
    """Split ``range(count)`` between threads, each of which calls ``kernel(first, last)``.

    The threads are kept between calls, so this suits work of a millisecond that releases the GIL.
    """
    own, *others = pairwise(count * k // threads for k in range(threads + 1))
    futures = [_pool(os.getpid(), threads - 1).submit(kernel, *ends) for ends in others]
    kernel(*own)
    for future in futures:
        future.result()


@cache
def _pool(_process: int, count: int) -> ThreadPoolExecutor:
    """Return a reusable thread pool per process ID, as a forked process inherits no threads."""
    return ThreadPoolExecutor(count)


@contextmanager
def _limit_library_threads(workers: int) -> Iterator[None]:
    """Limit NumPy and torch to one thread each, as kshf's own threads already fill the cores."""
    torch = sys.modules.get("torch") if workers > 1 else None
    before = torch.get_num_threads() if torch else 0
    try:
        if torch:
            torch.set_num_threads(1)
        with threadpool_limits(1, user_api="blas"):
            yield
    finally:
        if torch:
            torch.set_num_threads(before)
