"""Atomic writes: a file appears complete or not at all."""

import json
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

PARTIAL = ".partial"


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary path, and rename it to ``path`` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = draft_beside(path)
    try:
        yield temporary
        temporary.replace(path)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        temporary.unlink(missing_ok=True)


def is_draft(name: str) -> bool:
    """Return whether ``name`` is that of a temporary file left by an unfinished atomic write."""
    return bool(re.fullmatch(rf"\.[0-9a-f]{{32}}\{PARTIAL}", name))


def draft_beside(path: Path) -> Path:
    """Return a new temporary path in the same folder."""
    return path.with_name(f".{uuid.uuid4().hex}{PARTIAL}")


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")
