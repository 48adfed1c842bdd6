"""Clips: time ranges of a file that count as recordings, named like ``file.wav#t=3,6``."""

import math
import re

from kshf.cohort.labels import is_blank
from kshf.io.audio.tracks import seconds_per

_NAME = re.compile(r"(.*)#t=(\d+\.?\d*),(\d+\.?\d*)?", re.DOTALL)


def clip_suffix(start_s: float, end_s: float) -> str:
    """Return the file-name suffix for a time range (``#t=3,6``), or "" for the whole file."""
    start, end = (f"{seconds:.4f}".rstrip("0").rstrip(".") for seconds in (start_s, end_s))
    return "" if (start, end) == ("0", "inf") else f"#t={start},{end.removesuffix('inf')}"


def split_clip(name: str) -> tuple[str, float, float]:
    """Split ``a.wav#t=3,6`` into the file name, and the start and end in seconds."""
    match = _NAME.fullmatch(name)
    return (match[1], float(match[2]), float(match[3] or "inf")) if match else (name, 0, math.inf)


def parse_time(cell: str, column: str, default: float) -> float:
    """Parse ``m:ss``, or a number in the column's unit, as seconds. Return NaN if invalid."""
    if is_blank(cell):
        return default
    match = re.fullmatch(r"((?:\d{1,4}:){0,2}\d{1,12}(?:[.,]\d*)?) *([a-z]*)", cell.lower())
    if not match or (match[2] and not seconds_per(match[2])):
        return math.nan
    parts = [float(part) for part in reversed(match[1].replace(",", ".").split(":"))]
    unit = 1 if len(parts) > 1 else seconds_per(f"{match[2]} {column}") or 1
    return unit * sum(part * 60**place for place, part in enumerate(parts))
