"""Distinguishing training failures caused by settings, such as lack of memory, from bugs."""

import errno
import re

from torch.multiprocessing import ProcessExitedException, ProcessRaisedException

from kshf.errors import DivergedError, KshfError

KILLED = "its process was killed, probably for lack of memory"

# Out-of-memory errors are recognised by their text, because only CUDA has an error class for them;
# other devices raise a plain RuntimeError.
_NO_MEMORY = re.compile(
    r"out of memory|(can't|cannot) allocate memory|not enough memory|bad_alloc|_ALLOC_FAILED"
    r"|^\S*MemoryError\b",
    re.IGNORECASE | re.MULTILINE,
)


def user_error(error: ProcessRaisedException) -> KshfError | None:
    """Rebuild a KshfError that was raised in a multi-GPU worker, which returns only text."""
    raised = re.search(r"^kshf\.errors\.(\w+): (.*)", _last_error(error), re.DOTALL)
    if not raised:
        return None
    return (DivergedError if raised[1] == DivergedError.__name__ else KshfError)(raised[2])


def trial_problem(error: Exception) -> str | None:
    """Return why a tuning trial failed, or ``None`` if its hyperparameters are not to blame."""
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
