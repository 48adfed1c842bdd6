"""Recognising CirCor and CinC 2016 recordings by file name, even if re-encoded or trimmed."""

import re
from pathlib import PurePath

_NAMES = {
    "circor": re.compile(r"(?<!\d)(\d{4,5})_(?:AV|PV|TV|MV|Phc)(?![a-z])", re.IGNORECASE),
    "cinc2016": re.compile(r"^([a-df]\d{4}|e\d{5})$"),
}


def published_id(recording: str) -> str:
    """Return an ID such as ``circor:2530`` for ``2530_AV.flac``, or "" for an unknown name."""
    stem = PurePath(recording).stem
    matches = ((name, pattern.search(stem)) for name, pattern in _NAMES.items())
    return next((f"{name}:{match[1]}" for name, match in matches if match), "")
