"""Work spread over the threads that this process may use."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from itertools import pairwise
from typing import TypeVar

from joblib import Parallel, cpu_count, delayed
from threadpoolctl import threadpool_limits

from kshf.console import progress

T = TypeVar("T")
R = TypeVar("R")
Task = Callable[[], None]


def thread_count(setting: int | None = None) -> int:
    """The setting, or else this process's share of the cores.

    joblib and batch systems hand a job its share in ``OMP_NUM_THREADS``.
    """
    share = os.environ.get("OMP_NUM_THREADS", "")
    return setting or (int(share) if share.isdigit() and int(share) > 0 else cpu_count())


def map_threads(
    function: Callable[[T], R], items: Sequence[T], description: str, threads: int | None = None
) -> Iterator[R]:
    """``function`` of each item, in order, behind a progress bar.

    Threads suffice because the FFTs and our kernels release the GIL, and they start at once.
    """
    workers = min(thread_count(threads), len(items))
    with progress(description, len(items)) as advance, _one_thread_each(workers):
        pool = Parallel(max(workers, 1), prefer="threads", return_as="generator")
        for result in pool(delayed(function)(item) for item in items):
            advance()
            yield result


def in_ranges(kernel: Callable[[int, int], None], count: int, threads: int) -> None:
    """``kernel(first, last)`` on ranges that cover ``range(count)``, as :func:`begin` shares them.

    They get ever shorter, so that threads of unequal speed still finish together.
    """
    edges, least = [0], count // (64 * threads) + 1 if threads > 1 else count
    while left := count - edges[-1]:
        edges.append(edges[-1] + min(max(left // (2 * threads), least), left))
    begin([partial(kernel, *ends) for ends in pairwise(edges)], threads)()


def begin(tasks: Sequence[Task], threads: int) -> Task:
    """Start tasks on the other threads, and return a call that joins in until all are done.

    Each thread takes the next task as soon as it is free. The threads are kept, so this suits work
    of a millisecond that releases the GIL. With one thread or one task, it is done at once.
    """
    waiting: deque[Task | None] = deque([*tasks, *[None] * (threads + 1)])

    def work() -> None:
        while task := waiting.popleft():
            task()

    def finish() -> None:
        work()
        for future in helped:
            if not future.cancel():
                future.result()

    helpers = min(threads, len(tasks)) - 1
    helped = [_helpers(os.getpid(), threads - 1).submit(work) for _ in range(helpers)]
    if not helped:
        work()
    return finish


@cache
def _helpers(_process: int, count: int) -> ThreadPoolExecutor:
    """For each process, since a forked one has none of its parent's threads."""
    return ThreadPoolExecutor(count)


@contextmanager
def _one_thread_each(workers: int) -> Iterator[None]:
    """Workers that each started threads of their own would only wait for one another."""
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
