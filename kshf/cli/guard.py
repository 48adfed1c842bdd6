"""The process setup and error handling around every command."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from kshf.errors import KshfError
from kshf.runtime.memory import (
    defer_garbage_collection,
    freeze_imports,
    let_threads_sleep,
    use_huge_pages,
)


@contextmanager
def command() -> Iterator[None]:
    """Set up the process, and turn bad input or a file error into a message and an exit status."""
    use_huge_pages()
    let_threads_sleep()
    defer_garbage_collection()
    for stream in (sys.stdout, sys.stderr):
        # On Windows, redirected output uses a code page that cannot encode most characters.
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
            stream.reconfigure(errors="backslashreplace")
    try:
        yield
    except (KshfError, OSError) as error:
        sys.exit(f"Error: {describe_error(error)}")
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
    finally:
        freeze_imports()


def describe_error(error: Exception) -> str:
    """Return a short message for the error."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)
