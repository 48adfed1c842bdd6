"""Text with a column for each channel, as loggers, LabChart and BIOPAC write it."""

import io
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from kshf.dsp.types import Array
from kshf.errors import RecordingError
from kshf.io.audio.text_cells import TIME_OF_DAY, is_number, is_stamp, split_cells
from kshf.io.audio.text_heading import Heading, biopac_channels, read_heading, states_rate
from kshf.io.audio.tracks import MAX_CHANNELS, Track

_SEPARATORS = ("\t", ";", ",", "|", None)
_LONGEST_HEADING, _ROWS_SAMPLED, _ROWS_COMPARED, _LONGEST_ROW = 200, 200, 20, 5000


class Table(NamedTuple):
    """Where the rows begin, what separates their cells (``None`` for spaces), and the heading."""

    start: int
    separator: str | None
    decimal: str
    heading: Heading
    has_words: bool


def find_table(lines: Sequence[str]) -> Table | None:
    """The table that these first lines of a file begin, if it has two columns or more.

    Its layout is taken from the last of the lines, since the first may be a heading.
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
    columns = max(columns, _named_width(lines[:start], separator))
    if columns < 2 or sum(len(row) > 1 for row in rows) <= len(rows) / 2:
        return None
    heading = read_heading(lines[:start], separator, columns)
    if separator == "," and ", " not in sample[-1]:
        # A title such as "Subject 12, seated" does not name two columns.
        are_named = any(
            name and f", {name}" not in "".join(lines[:start]) for name in heading.names[1:]
        )
        if not _are_separate_columns(rows, are_named=are_named):
            return None
    has_comma = any(
        "," in row[k] for row in rows for k in numeric if k < len(row) and is_number(row[k])
    )
    has_words = any(cell and k not in numeric for row in rows for k, cell in enumerate(row))
    has_words |= any(is_stamp(cell) for cell in rows[-1][1:])
    return Table(start, separator, "," if has_comma else ".", heading, has_words)


def read_table(body: str, table: Table) -> list[Track]:
    """The columns of numbers in the rows below a heading. Columns of words are left out."""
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
            if name and k and name != "Comment":  # Keep it, or another channel would stand in.
                tracks.append(Track(np.empty(0), name=name))
        elif is_stamp(str(cells[first]).strip(" '")):
            tracks.append(Track(_seconds(cells), name="time", unit="s", is_column=True))
        elif (values := _numbers(cells, table.decimal)) is not None:
            tracks.append(Track(values, heading.rates, name, unit, alias, is_column=True))
    if table.separator is None and any(np.isnan(t.samples[:-1]).any() for t in tracks):
        _check_aligned(body)
    return tracks


def _is_row(line: str) -> bool:
    return bool(line.strip(" \t,;\x1a")) and line.lstrip()[:1] not in "#%"


def _without_comment(row: str) -> str:
    return row[:_LONGEST_ROW].partition("#")[0]


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def _is_numeric(cells: list[str]) -> bool:
    filled = list(filter(None, cells))
    return sum(map(_is_value, filled)) > len(filled) / 2


def _filled_width(cells: list[str]) -> int:
    return max((k + 1 for k, cell in enumerate(cells) if cell), default=0)


def _numeric_share(lines: Sequence[str], separator: str | None) -> float:
    """The share of numbers among the cells; 0 if this is not what separates them."""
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
    """The number of the line at which the rows begin."""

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
    # A row with a bad cell would vanish in silence if it were taken for part of the heading.
    while first and not states_rate(above := lines[numbers[first - 1]]):
        cells = values(above)
        is_flawed = len(cells) == len(numeric) and _is_value(cells[0])
        is_among_rows = first > 3 and all(fits[first - 4 : first - 1])
        if not (fits[first - 1] or is_flawed or is_among_rows):
            break
        first -= 1
    top = [split_cells(lines[number], separator) for number in numbers[first : first + 2]]
    return numbers[first + 1 if len(top) == 2 and _numbers_the_columns(*top) else first]


def _numbers_the_columns(row: list[str], below: list[str]) -> bool:
    """Whether a row is ``0,1,2`` above fractions, as pandas heads columns that have no names."""
    names = row[1:] if row[0] == "" else row
    is_counting = names == [str(k) for k in range(len(names))]
    return (
        is_counting and len(row) > 1 and not below[-1].lstrip("-").isdecimal() and bool(below[-1])
    )


def _named_width(heading: Sequence[str], separator: str | None) -> int:
    """The columns that the last line of the heading names. Some may be blank in the first rows."""
    last = next(filter(str.strip, reversed(heading)), "")
    if separator is None or not _is_row(last) or "=" in last:
        return 0
    cells = split_cells(last, separator)
    return 0 if any(map(is_number, cells)) or states_rate(last) else _filled_width(cells)


def _are_separate_columns(rows: list[list[str]], *, are_named: bool) -> bool:
    """Whether the commas between whole numbers separate them. ``0,5`` may be one number."""
    rows = [[cell.rstrip(";") for cell in row[: _filled_width(row)]] for row in rows]
    if not all(re.fullmatch(r"[-+]?\d+|", cell) for row in rows for cell in row):
        return True
    wholes, fractions = ([cell for row in rows for cell in row[k::2]] for k in (0, 1))
    if "" in wholes or any(not cell.isdecimal() for cell in fractions) or _is_padded(wholes):
        return True
    if "-0" in wholes or are_named:
        return "-0" not in wholes
    if len(widths := {len(row) for row in rows}) > 1:
        return False
    if len(rows[0]) % 2 or (len(rows) > 5 and all(int(a) < int(b) for a, b in pairwise(wholes))):
        return True
    if _is_padded(fractions) or widths != {2}:
        return not _is_padded(fractions)
    # Among many fractions some would start with 0, and if zeros were cut none would end with it.
    long = [cell for cell in fractions if len(cell) > 1]
    is_varied = len({cell[0] for cell in long}) > 3 or len(set(wholes)) > 3
    has_all_digits = len(set(map(len, long))) == 1 or any(cell[-1] == "0" for cell in long)
    return len(long) >= 50 and is_varied and has_all_digits


def _is_padded(cells: list[str]) -> bool:
    return any(re.fullmatch(r"0\d+", cell) for cell in cells)


def _numbers(cells: Any, decimal: str) -> Array | None:
    """A column's values, with NaN for a blank cell; None if it holds words."""
    import pandas as pd

    if cells.dtype.kind in "fiu":
        return cells.to_numpy(float)
    text = cells.dropna().astype(str).str.strip(" \t\xa0'\x1a").str.replace("\u2212", "-")
    text = text[text != ""]
    thousands = rf"(?<=\d)[^\d{decimal}eE+-](?=\d{{3}}(?:\D\d{{3}})*[{decimal}]\d)"
    plain = text.str.replace(thousands, "", regex=True).str.replace(decimal, ".")
    numbers = pd.to_numeric(plain, errors="coerce")
    if numbers.notna().mean() <= 0.5:
        # Many different cells such as "0.5 mV" are a signal, which must not be passed over.
        is_signal = text.str.match(r"[-+]?[\d.,]+ ?[^\W\d]*$").mean() > 0.5 and text.nunique() > 100
        if not is_signal:
            return None
    if len(bad := text[numbers.isna()]):
        row = cells.index.get_loc(bad.index[0]) + 1
        raise RecordingError(f"row {row} of its numbers holds {bad.iloc[0][:40]!r}")
    return numbers.reindex(cells.index).to_numpy(float)


def _check_aligned(body: str) -> None:
    """Between spaces, a missing cell moves the later ones into the wrong columns."""
    rows = [_without_comment(line).split() for line in body.split("\n") if _is_row(line)]
    if len({sum(map(_is_value, row)) for row in rows[:-1]}) > 1:
        raise RecordingError(
            "its rows differ in their columns, and spaces do not show which cell is missing; "
            "separate the columns with tabs or commas"
        )


def _seconds(stamps: Any) -> Array:
    """Times of day as seconds from the first. The clock may pass midnight, or 12 o'clock."""
    parts = stamps.astype(str).str.extract(TIME_OF_DAY)
    if len(bad := stamps[parts[2].isna() & stamps.notna()]):
        raise RecordingError(f"{bad.iloc[0]!r:.40} in its column of times is no time")
    hours, minutes, seconds = (parts[k].astype(float) for k in range(3))
    fractions = ("0." + parts[3].fillna("0")).astype(float)
    total = (3600 * hours.fillna(0) + 60 * minutes + seconds + fractions).to_numpy(float, copy=True)
    is_stamped = ~np.isnan(total)
    times = np.unwrap(total[is_stamped], period=12 * 3600 if hours.notna().any() else 3600)
    total[is_stamped] = np.round(times - times[0], 9)
    return total
