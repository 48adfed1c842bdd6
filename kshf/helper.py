"""A second process, for the core that idles while Python imports torch or draws figures.

Nothing depends on it. What it has not begun, or cannot do, the caller does, so errors and warnings
reach the user as they would without it.
"""

import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, Self, TypeVar

R = TypeVar("R")

_BATCHES = 32  # Each exchange waits for Python's lock, which an import seldom lets go of.
_LARGEST_BATCH = 64


class Helper:
    """Lives for a ``with`` block. Outside one, or with ``wanted=False``, it does nothing."""

    def __init__(self, *, wanted: bool = True) -> None:
        self.wanted = wanted
        self._process: Any = None
        self._courier = ThreadPoolExecutor(1)

    def __enter__(self) -> Self:
        if self.wanted and sys.executable:
            command = [sys.executable, "-P", "-m", __name__]
            pipe, quiet = subprocess.PIPE, subprocess.DEVNULL
            path = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
            with suppress(OSError):
                self._process = subprocess.Popen(
                    command, stdin=pipe, stdout=pipe, stderr=quiet, env=os.environ | path
                )
        return self

    def __exit__(self, *_: object) -> None:
        if self._process:
            with suppress(OSError), self._process:  # A pipe to a dead process cannot be flushed.
                self._process.kill()
                self._courier.shutdown(cancel_futures=True)
            self._process = None

    def offer(self, calls: Sequence[Callable[[], R]]) -> list[Callable[[], R]]:
        """Calls with the same results, which the helper starts to work out at once, in order.

        It must do no harm if a call is made twice, or not at all.
        """
        if self._process is None:
            return list(calls)
        size, claims = min(len(calls) // _BATCHES + 1, _LARGEST_BATCH), []
        for batch in (calls[first : first + size] for first in range(0, len(calls), size)):
            future = self._courier.submit(self._ask, batch)
            claims += [partial(_claim, future, k, call) for k, call in enumerate(batch)]
        return list(claims)

    def _ask(self, batch: Sequence[Callable[[], Any]]) -> list[Any] | None:
        try:
            pickle.dump(batch, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except Exception:  # Half a message may be left in a pipe, so no later one could be trusted.
            self._process.kill()
            return None


def _claim(future: Future[list[R] | None], place: int, call: Callable[[], R]) -> R:
    results = None if future.cancel() else future.result()
    return call() if results is None else results[place]


def _serve() -> None:
    """Answer until the pipe is closed, as it is however the caller's process ends."""
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # Whatever a library prints stays out of the answers.
        while True:
            batch, results = pickle.load(sys.stdin.buffer), None
            with warnings.catch_warnings(record=True) as warned, suppress(Exception):
                results = [call() for call in batch]
            pickle.dump(None if warned else results, answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
