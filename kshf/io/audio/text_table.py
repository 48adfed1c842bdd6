"""Reads multi-column text, as loggers, LabChart and BIOPAC export it."""

import io
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from kshf.dsp.types import Array
from kshf.errors import RecordingError
from kshf.io.audio.text_cells import TIME_OF_DAY, is_number, is_timestamp, split_cells
from kshf.io.audio.text_heading import TextFileHeading, biopac_channels, read_heading, states_rate
from kshf.io.audio.tracks import MAX_CHANNELS, ChannelTrack

_SEPARATORS = ("\t", ";", ",", "|", None)
_LONGEST_HEADING, _ROWS_SAMPLED, _ROWS_COMPARED, _LONGEST_ROW = 200, 200, 20, 5000


class TableLayout(NamedTuple):
    """A text table's first data line, separator (None for whitespace) and parsed heading."""

    start: int
    separator: str | None
    decimal: str
    heading: TextFileHeading
    has_words: bool


def find_table(lines: Sequence[str]) -> TableLayout | None:
    """Infer a table's layout from a file's first lines; None unless it has two or more columns.

    The separator and columns are judged from the later lines, as the first may be a heading.
    """
    filled = [line for line in lines if _is_row(line)]
    sample = [_without_comment(line) for line in filled[len(filled) // 2 :][-_ROWS_SAMPLED:]]
    if len(filled) < 3:
        return None
    separator = max(_SEPARATORS, key=lambda each: _numeric_share(sample, each))
    if not _numeric_share(sample, separator):
        return None
    rows = [split_cells(line, separator) for line in sample]
    columns = max(_filled_width(row) for row in rows)
    numeric = [k for k in range(columns) if _is_numeric([row[k] for row in rows if k < len(row)])]
    if not numeric or columns > MAX_CHANNELS:
        return None
    if (start := _first_row(lines, separator, numeric)) is None:
        return None
    columns = max(columns, _count_named_columns(lines[:start], separator))
    if columns < 2 or sum(len(row) > 1 for row in rows) <= len(rows) / 2:
        return None
    heading = read_heading(lines[:start], separator, columns)
    if separator == "," and ", " not in sample[-1]:
        # Do not mistake a title such as "Subject 12, seated" for two column names.
        are_named = any(
            name and f", {name}" not in "".join(lines[:start]) for name in heading.names[1:]
        )
        if not _are_separate_columns(rows, are_named=are_named):
            return None
    has_comma = any(
        "," in row[k] for row in rows for k in numeric if k < len(row) and is_number(row[k])
    )
    has_words = any(cell and k not in numeric for row in rows for k, cell in enumerate(row))
    has_words |= any(is_timestamp(cell) for cell in rows[-1][1:])
    return TableLayout(start, separator, "," if has_comma else ".", heading, has_words)


def read_table(body: str, table: TableLayout) -> list[ChannelTrack]:
    """Return the numeric and time columns below the heading. Columns of words are skipped."""
    import pandas as pd

    heading, columns = table.heading, len(table.heading.names)
    if "\n%" in body:
        body = re.sub(r"\n%.*", "", body)
    widest = max(len(line.split(table.separator)) for line in body[:100_000].split("\n"))
    try:
        frame = pd.read_csv(
            io.BytesIO(body.encode()),
            sep=table.separator or r"\s+",
            decimal=table.decimal,
            names=range(max(columns + 1, widest)),
            comment="#",
            skipinitialspace=True,
            low_memory=False,
        )
    except ValueError as error:
        raise RecordingError(f"its rows differ in their columns ({str(error).strip()})") from error
    if not isinstance(frame.index, pd.RangeIndex):
        raise RecordingError("its rows differ in their columns")
    frame, tracks = frame.dropna(how="all"), []
    for k, cells in frame.items():
        about = (heading.names, heading.units, heading.aliases)
        name, unit, alias = (each[k] if k < columns else "" for each in about)
        if (first := cells.first_valid_index()) is None:
            if name and k and name != "Comment":  # Keep an empty "PCG" column, or another is used.
                tracks.append(ChannelTrack(np.empty(0), name=name))
        elif is_timestamp(str(cells[first]).strip(" '")):
            tracks.append(ChannelTrack(_seconds(cells), name="time", unit="s", is_column=True))
        elif (values := _numbers(cells, table.decimal)) is not None:
            tracks.append(ChannelTrack(values, heading.rates, name, unit, alias, is_column=True))
    if table.separator is None and any(np.isnan(t.samples[:-1]).any() for t in tracks):
        _check_aligned(body)
    return tracks


def _is_row(line: str) -> bool:
    return bool(line.strip(" \t,;\x1a")) and line.lstrip()[:1] not in "#%"


def _without_comment(row: str) -> str:
    return row[:_LONGEST_ROW].partition("#")[0]


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_timestamp(cell)


def _is_numeric(cells: list[str]) -> bool:
    filled = list(filter(None, cells))
    return sum(map(_is_value, filled)) > len(filled) / 2


def _filled_width(cells: list[str]) -> int:
    return max((k + 1 for k, cell in enumerate(cells) if cell), default=0)


def _numeric_share(lines: Sequence[str], separator: str | None) -> float:
    """Return the share of numeric cells, or 0 if ``separator`` does not split these lines."""
    if separator in ("\t", ";") and sum(separator in line for line in lines) <= len(lines) / 2:
        return 0
    rows = [split_cells(line, separator) for line in lines]
    cells = [cell for row in rows for cell in row if cell]
    is_split = sum(len(row) > 1 for row in rows) > len(rows) / 2
    if (
        separator != "\t"
        and sum("\t" in cell or ";" in cell.rstrip(";") for cell in cells) > len(rows) / 2
    ):
        return 0
    if separator is None and sum(
        "\t" in line.strip() and " " not in line.strip() for line in lines
    ):
        return 0
    return sum(map(_is_value, cells)) / len(cells) if is_split and cells else 0


def _first_row(lines: Sequence[str], separator: str | None, numeric: list[int]) -> int | None:
    """Return the index of the first line of data."""

    def values(line: str) -> list[str]:
        cells = split_cells(_without_comment(line), separator)
        return [cells[k] for k in numeric if k < len(cells) and cells[k]]

    def is_data(line: str) -> bool:
        return bool(cells := values(line)) and all(map(_is_value, cells))

    biopac = biopac_channels(lines)
    earliest = biopac[0] + 2 * biopac[1] if biopac else 0
    window = list(enumerate(lines[: _LONGEST_HEADING + 2 * _ROWS_COMPARED]))[earliest:]
    numbers = [number for number, line in window if _is_row(line)]
    fits = [is_data(lines[number]) and not states_rate(lines[number]) for number in numbers]
    first = next((k for k in range(len(fits)) if all(fits[k : k + _ROWS_COMPARED])), None)
    if first is None:
        return None
    # Include the rows just above that look like data with a bad cell, such as "0.1,ERR". They then
    # raise an error, and are not skipped in silence as header lines.
    while first and not states_rate(above := lines[numbers[first - 1]]):
        cells = values(above)
        is_flawed = len(cells) == len(numeric) and _is_value(cells[0])
        is_among_rows = first > 3 and all(fits[first - 4 : first - 1])
        if not (fits[first - 1] or is_flawed or is_among_rows):
            break
        first -= 1
    top = [split_cells(lines[number], separator) for number in numbers[first : first + 2]]
    return numbers[first + 1 if len(top) == 2 and _is_pandas_header(*top) else first]


def _is_pandas_header(row: list[str], below: list[str]) -> bool:
    """Return whether ``row`` is pandas' default header, ``0,1,2``, above non-integer data."""
    names = row[1:] if row[0] == "" else row
    is_counting = names == [str(k) for k in range(len(names))]
    return (
        is_counting and len(row) > 1 and not below[-1].lstrip("-").isdecimal() and bool(below[-1])
    )


def _count_named_columns(heading: Sequence[str], separator: str | None) -> int:
    """Count the names in the header row, since a column may be empty in its first rows."""
    last = next(filter(str.strip, reversed(heading)), "")
    if separator is None or not _is_row(last) or "=" in last:
        return 0
    cells = split_cells(last, separator)
    return 0 if any(map(is_number, cells)) or states_rate(last) else _filled_width(cells)


def _are_separate_columns(rows: list[list[str]], *, are_named: bool) -> bool:
    """Return whether commas separate columns, rather than mark decimals as in ``0,5``."""
    rows = [[cell.rstrip(";") for cell in row[: _filled_width(row)]] for row in rows]
    if not all(re.fullmatch(r"[-+]?\d+|", cell) for row in rows for cell in row):
        return True
    wholes, fractions = ([cell for row in rows for cell in row[k::2]] for k in (0, 1))
    if "" in wholes or any(not cell.isdecimal() for cell in fractions) or _has_leading_zero(wholes):
        return True
    if "-0" in wholes or are_named:
        return "-0" not in wholes
    if len(widths := {len(row) for row in rows}) > 1:
        return False
    if len(rows[0]) % 2 or (len(rows) > 5 and all(int(a) < int(b) for a, b in pairwise(wholes))):
        return True
    if _has_leading_zero(fractions) or widths != {2}:
        return not _has_leading_zero(fractions)
    # Is "3,15" one number or two columns? Among 50 or more real decimals, some would have a zero
    # after the comma, as in 3,05. None has here, so take enough varied rows as two columns.
    long = [cell for cell in fractions if len(cell) > 1]
    is_varied = len({cell[0] for cell in long}) > 3 or len(set(wholes)) > 3
    has_all_digits = len(set(map(len, long))) == 1 or any(cell[-1] == "0" for cell in long)
    return len(long) >= 50 and is_varied and has_all_digits


def _has_leading_zero(cells: list[str]) -> bool:
    return any(re.fullmatch(r"0\d+", cell) for cell in cells)


def _numbers(cells: Any, decimal: str) -> Array | None:
    """Return a column's values, with NaN for blanks, or None if it holds words."""
    import pandas as pd

    if cells.dtype.kind in "fiu":
        return cells.to_numpy(float)
    text = cells.dropna().astype(str).str.strip(" \t\xa0'\x1a").str.replace("\u2212", "-")
    text = text[text != ""]
    thousands = rf"(?<=\d)[^\d{decimal}eE+-](?=\d{{3}}(?:\D\d{{3}})*[{decimal}]\d)"
    plain = text.str.replace(thousands, "", regex=True).str.replace(decimal, ".")
    numbers = pd.to_numeric(plain, errors="coerce")
    if numbers.notna().mean() <= 0.5:
        # A column of many distinct cells like "0.5 mV" is a signal: report it, do not skip it.
        is_signal = text.str.match(r"[-+]?[\d.,]+ ?[^\W\d]*$").mean() > 0.5 and text.nunique() > 100
        if not is_signal:
            return None
    if len(bad := text[numbers.isna()]):
        row = cells.index.get_loc(bad.index[0]) + 1
        raise RecordingError(f"row {row} of its numbers holds {bad.iloc[0][:40]!r}")
    return numbers.reindex(cells.index).to_numpy(float)


def _check_aligned(body: str) -> None:
    """Raise if a space-separated row lacks a cell, which would shift the later columns."""
    rows = [_without_comment(line).split() for line in body.split("\n") if _is_row(line)]
    if len({sum(map(_is_value, row)) for row in rows[:-1]}) > 1:
        raise RecordingError(
            "its rows differ in their columns, and spaces do not show which cell is missing; "
            "separate the columns with tabs or commas"
        )


def _seconds(stamps: Any) -> Array:
    """Convert times of day to seconds from the first, allowing for midnight and 12-hour clocks."""
    parts = stamps.astype(str).str.extract(TIME_OF_DAY)
    if len(bad := stamps[parts[2].isna() & stamps.notna()]):
        raise RecordingError(f"{bad.iloc[0]!r:.40} in its column of times is not a time")
    hours, minutes, seconds = (parts[k].astype(float) for k in range(3))
    fractions = ("0." + parts[3].fillna("0")).astype(float)
    total = (3600 * hours.fillna(0) + 60 * minutes + seconds + fractions).to_numpy(float, copy=True)
    is_stamped = ~np.isnan(total)
    times = np.unwrap(total[is_stamped], period=12 * 3600 if hours.notna().any() else 3600)
    total[is_stamped] = np.round(times - times[0], 9)
    return total
