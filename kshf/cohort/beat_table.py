"""Reading a ``beats.csv`` that a user has corrected, with the columns recording and time_s."""

import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from kshf.cohort.clips import parse_time
from kshf.cohort.columns import column_key
from kshf.errors import KshfError
from kshf.io.tables.reading import read_sheet
from kshf.messages.wording import some_of

_HEADERS = {"recording": "recording", "time_s": r"times?(s|sec|seconds|ms)?"}


class EditedBeatRow(NamedTuple):
    """One row of ``beats.csv``: its row number in a spreadsheet, and the beat's time in seconds."""

    row: int
    time_s: float


def read_beat_table(path: Path) -> dict[str, list[EditedBeatRow]]:
    """Read ``beats.csv`` as {recording name: its beats, earliest first}.

    Rows with an empty time are skipped. The caller must add the file's name to any error.
    """
    sheet = read_sheet(path, _count_headers)
    name_at, time_at = (_column(sheet.header, name) for name in _HEADERS)
    beats: dict[str, list[EditedBeatRow]] = {}
    for row, cells in sheet.rows:
        if any(cells[len(sheet.header) :]):
            raise KshfError(
                f"row {row} has more cells than the header; write its time with a decimal point"
            )
        cells = cells + [""] * len(sheet.header)
        name, cell = plain_name(cells[name_at]), cells[time_at]
        if not name:
            raise KshfError(f"row {row} names no recording")
        own = beats.setdefault(name, [])
        if not cell:
            continue
        if math.isnan(seconds := _seconds(cell, sheet.header[time_at])):
            raise KshfError(f"row {row} has the time {cell}, which is no number of seconds from 0")
        own.append(EditedBeatRow(row, seconds))
    if not any(beats.values()):
        raise KshfError("it has no rows with a time")
    return {name: sorted(own, key=lambda beat: beat.time_s) for name, own in beats.items()}


def plain_name(name: str) -> str:
    """Normalise a path's slashes and accents, so that Windows, macOS and Linux spellings match."""
    return unicodedata.normalize("NFC", name).replace("\\", "/").removeprefix("./")


def _seconds(cell: str, column: str) -> float:
    """Parse a time such as ``1.5`` or ``1.5e3`` (full-width digits too) to seconds, or else NaN."""
    text = unicodedata.normalize("NFKC", cell)
    if re.fullmatch(r"\d+([.,]\d*)?[eE][-+]?\d{1,3}", text):
        text = f"{float(text.replace(',', '.')):.9f}"
    return parse_time(text, column, math.nan)


def _matching(header: Sequence[str], name: str) -> list[int]:
    return [k for k, cell in enumerate(header) if re.fullmatch(_HEADERS[name], column_key(cell))]


def _count_headers(row: Sequence[str]) -> int:
    return sum(bool(_matching(row, name)) for name in _HEADERS)


def _column(header: Sequence[str], name: str) -> int:
    if len(indices := _matching(header, name)) != 1:
        raise KshfError(
            f"it needs one column {name}, as kshf check writes it, but its columns are "
            f"{some_of(filter(None, header), most=12)}"
        )
    return indices[0]
