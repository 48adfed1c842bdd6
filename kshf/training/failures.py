"""Distinguishing training failures caused by settings, such as lack of memory, from bugs."""

import errno
import re

from torch.multiprocessing import ProcessExitedException, ProcessRaisedException

from kshf.errors import DivergedError, KshfError

KILLED = "its process was killed, probably for lack of memory"

# Only CUDA has an error class for lack of memory; other devices raise a RuntimeError with this
# text.
_NO_MEMORY = re.compile(
    r"out of memory|(can't|cannot) allocate memory|not enough memory|bad_alloc|_ALLOC_FAILED"
    r"|^\S*MemoryError\b",
    re.IGNORECASE | re.MULTILINE,
)


def user_error(error: ProcessRaisedException) -> KshfError | None:
    """Recover the KshfError of a multi-GPU worker process, if any, from its traceback text."""
    raised = re.search(r"^kshf\.errors\.(\w+): (.*)", _last_error(error), re.DOTALL)
    if not raised:
        return None
    return (DivergedError if raised[1] == DivergedError.__name__ else KshfError)(raised[2])


def trial_problem(error: Exception) -> str | None:
    """Return why a search trial failed, or ``None`` if other hyperparameters would hardly help."""
    if isinstance(error, KshfError):  # Such as a diverging loss, or more neighbours than rows.
        return str(error)
    if isinstance(error, ProcessExitedException):
        return KILLED if error.signal_name == "SIGKILL" else None
    text = _last_error(error) if isinstance(error, ProcessRaisedException) else str(error)
    is_memory = isinstance(error, MemoryError) or getattr(error, "errno", 0) == errno.ENOMEM
    if is_memory or _NO_MEMORY.search(text) or type(error).__name__ == "OutOfMemoryError":
        return "it ran out of memory"
    return None


def _last_error(error: ProcessRaisedException) -> str:
    last = str(error).rpartition("Traceback (most recent call last):\n")[2]
    return re.sub(r"\A( .*\n)+", "", last).strip()
