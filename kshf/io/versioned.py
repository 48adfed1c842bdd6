"""Reads kshf's own JSON files and checks their format version."""

import json
from pathlib import Path
from typing import Any

from kshf.errors import KshfError


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise KshfError(f"{path} is missing or damaged ({error})") from None


def read_versioned(path: Path, newest: int) -> dict[str, Any]:
    """Read a JSON file, and raise unless its ``format_version`` is from 1 to ``newest``."""
    content = read_json(path)
    version = content.get("format_version") if isinstance(content, dict) else None
    if version not in range(1, newest + 1):
        raise KshfError(
            f"{path} has format version {version}, and this kshf reads up to version {newest}"
        )
    return content
