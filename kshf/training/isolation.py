"""Running a function that may get its process killed, as Linux does when memory runs out.

One kill does not prove a lack of memory, as it may come from the user or a job scheduler. So when
the command is restarted, the function is tried again, in a child process. If that is killed too,
the command survives and can go on without the result.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from kshf.io.atomic import write_json
from kshf.io.versioned import read_json
from kshf.runtime.plugins import import_plugin

R = TypeVar("R")

_MOST_KILLS = 2  # Stop retrying after this many kills, as each may also end the whole command.


def unless_killed(work: Callable[[], R], record: Path, plugins: Sequence[str] = ()) -> R | None:
    """Call ``work`` and return its result, or ``None`` once the system has killed it twice.

    ``record`` is a JSON file that counts the killed attempts across restarts of the command.
    """
    kills = read_json(record) if record.is_file() else 0
    if kills >= _MOST_KILLS:
        return None
    write_json(record, kills + 1)
    try:
        return _in_child(work, plugins) if kills else work()
    finally:
        write_json(record, kills)


def _in_child(work: Callable[[], R], plugins: Sequence[str]) -> R | None:
    """Call ``work`` in a child process; ``None`` if killed. On other failures, call it here."""
    try:
        request = pickle.dumps(work)
    except (pickle.PicklingError, AttributeError, TypeError):
        return work()
    if "__main__" in plugins:  # A child cannot import the code of a notebook.
        return work()
    path = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder) / "answer"
        command = [sys.executable, "-P", "-m", __name__, str(answer), *plugins]
        child = subprocess.run(command, input=request, env=os.environ | path, check=False)
        if child.returncode == 0:
            return pickle.loads(answer.read_bytes())
    is_killed = sys.platform != "win32" and child.returncode == -signal.SIGKILL
    return None if is_killed else work()


def _serve(answer: str, *plugins: str) -> None:
    for name in plugins:
        import_plugin(name)
    Path(answer).write_bytes(pickle.dumps(pickle.load(sys.stdin.buffer)()))


if __name__ == "__main__":
    _serve(*sys.argv[1:])
