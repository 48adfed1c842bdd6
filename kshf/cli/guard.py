"""The outermost layer of every command."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from kshf.allocator import use_huge_pages
from kshf.errors import KshfError


@contextmanager
def command() -> Iterator[None]:
    """Turn a fault of the user's, or of their disk, into a message and an exit status."""
    use_huge_pages()
    try:
        yield
    except (KshfError, OSError) as error:
        sys.exit(f"Error: {describe_error(error)}")
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
    except SystemExit as stop:
        # Lightning answers SIGTERM with a bare exit, which a scheduler would take for success.
        sys.exit(143 if stop.code is None else stop.code)


def describe_error(error: Exception) -> str:
    """The error in a line or a few."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)
