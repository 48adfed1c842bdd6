"""Reads a CSV, TSV, xlsx, Stata, SPSS or SAS file as a header and rows of trimmed text."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from kshf.errors import KshfError
from kshf.io.audio.suffixes import AUDIO_SUFFIXES
from kshf.io.tables.limits import MAX_ROWS, MAX_SHEET_BYTES, TOO_MANY_ROWS
from kshf.io.tables.safe_csv import unprotect
from kshf.io.tables.statistical import STATISTICAL_FORMATS, read_statistical
from kshf.io.tables.xlsx import read_workbook
from kshf.io.text import decode_text
from kshf.messages.wording import some_of

SHEET_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", *STATISTICAL_FORMATS)
ARCHIVE_SUFFIXES = (".zip", ".7z", ".rar", ".tar", ".gz", ".tgz", ".bz2", ".xz")

Row = tuple[int, list[str]]
"""A row's number, as an editor shows it, and its cells."""

HeaderScore = Callable[[list[str]], int]
"""A function that counts the expected column names in a row; the best row is the header."""

_HEADER_WITHIN = 30
_UNSUPPORTED_FORMATS = {
    **dict.fromkeys((".rds", ".rda", ".rdata"), "an R"),
    **dict.fromkeys((".mdb", ".accdb"), "an Access"),
    **dict.fromkeys((".db", ".sqlite", ".dbf"), "a database"),
    **dict.fromkeys((".feather", ".arrow"), "an Arrow"),
    **dict.fromkeys((".doc", ".docx"), "a Word"),
    **{".parquet": "a Parquet", ".jmp": "a JMP", ".numbers": "a Numbers", ".pdf": "a PDF"},
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202c\u2060\x1a"))


@dataclass(frozen=True)
class ParsedTable:
    path: Path
    header: list[str]
    rows: list[Row]
    code_page: str | None
    """The text encoding, such as ``GBK``, if it had to be guessed."""
    above: tuple[Row, ...] = ()
    """The rows up to and including the header, in case the header is really data."""


def read_sheet(
    path: Path, header_score: HeaderScore, *, encoding: str | None = None
) -> ParsedTable:
    """Read a table, skipping empty rows and any above the header. Errors do not name the file."""
    rows, code_page = read_rows(path, header_score, encoding=encoding)
    if not rows:
        raise KshfError("it is empty")
    start = _header_at(rows, header_score)[1]
    header = [" ".join(name.split()) for name in rows[start][1]]
    # Sheets that were pasted together repeat their header.
    body = [row for row in rows[start + 1 :] if row[1] != rows[start][1]]
    if len(body) > MAX_ROWS:
        raise KshfError(TOO_MANY_ROWS)
    return ParsedTable(path, header, body, code_page, tuple(rows[: start + 1]))


def read_rows(
    path: Path, header_score: HeaderScore, *, encoding: str | None = None
) -> tuple[list[Row], str | None]:
    """Return a table's non-empty rows, and its text encoding if that had to be guessed."""
    if path.suffix.lower() in ARCHIVE_SUFFIXES:
        raise KshfError("it is an archive; unpack it, and name the folder")
    if kind := _UNSUPPORTED_FORMATS.get(path.suffix.lower()):
        raise KshfError(f"it is {kind} file; save its table as CSV or xlsx")
    try:
        if path.stat().st_size > MAX_SHEET_BYTES:
            raise KshfError(f"it is larger than {MAX_SHEET_BYTES // 10**6} MB, which is the limit")
        if path.suffix.lower() in STATISTICAL_FORMATS:
            return _collect(read_statistical(path, encoding)), None
        data = path.read_bytes()
    except OSError as error:
        raise KshfError(f"it cannot be read ({error.strerror})") from error
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise KshfError("it is an old or password-protected Excel file; save it as xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return _best_worksheet(data, header_score), None
    text, code_page = decode_text(data, encoding=encoding)
    return _delimited(text, header_score), code_page


def _best_worksheet(data: bytes, header_score: HeaderScore) -> list[Row]:
    sheets = {title: _collect(rows) for title, rows in read_workbook(data)}
    scores = {title: _header_at(rows, header_score)[0][0] for title, rows in sheets.items() if rows}
    best = [title for title in scores if scores[title] == max(scores.values())]
    if len(best) > 1 and scores[best[0]]:
        starts = {title: _header_at(sheets[title], header_score)[1] for title in best}
        headers = {tuple(sheets[title][start][1]) for title, start in starts.items()}
        body = [row for title, start in starts.items() for row in sheets[title][start + 1 :]]
        firsts = [{row[0] for _, row in sheets[t][start + 1 :]} for t, start in starts.items()]
        if len(headers) == 1 and sum(map(len, firsts)) == len(set().union(*firsts)):
            return [sheets[best[0]][starts[best[0]]], *body]  # One table, spread over sheets.
        raise KshfError(
            f"any of its sheets {some_of(best)} could be the manifest; hide or delete the others"
        )
    return sheets[best[0]] if best else []


def _delimited(text: str, header_score: HeaderScore) -> list[Row]:
    if "\0" in text.rstrip("\0"):
        raise KshfError("it holds NUL characters, so it is damaged or not a CSV, TSV or xlsx file")
    if text.count("\n") > MAX_ROWS + _HEADER_WITHIN:
        filled = re.finditer(r'^[ \t,;"]*[^\s,;"]', text, re.MULTILINE)
        if next(islice(filled, MAX_ROWS + _HEADER_WITHIN, None), None):
            raise KshfError(TOO_MANY_ROWS)

    def fit(delimiter: str) -> tuple[int, int]:
        try:
            top = list(islice(_tidy(_split(text[:200_000], delimiter)), _HEADER_WITHIN))
        except KshfError:
            return 0, 0
        return _header_at(top, header_score)[0] if top else (0, 0)

    return _collect(_split(text.rstrip("\0"), max(",;\t|", key=fit), check_quotes=True))


def _split(text: str, delimiter: str, *, check_quotes: bool = False) -> Iterator[Row]:
    lines = io.StringIO(text, newline="").readlines()
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            spanned = lines[line - 1 : reader.line_num]
            if check_quotes and len(spanned) > 1 and _has_stray_quote(spanned, cells, delimiter):
                raise KshfError(f'line {line} opens a quote (") that runs over the next rows')
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise KshfError(f"line {line} is not valid CSV; check its quotes ({error})") from error


def _has_stray_quote(lines: list[str], cells: list[str], delimiter: str) -> bool:
    """Return whether a multi-line cell comes from a stray quote, not from real line breaks."""
    try:
        next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    # Ditto marks (") in two rows are valid CSV, but merge the rows between them into one cell.
    # Detect that by audio file names inside the cell.
    inside = (line.split(delimiter) for cell in cells for line in cell.lower().splitlines()[1:])
    return any(len(row) > 1 and cell.endswith(AUDIO_SUFFIXES) for row in inside for cell in row)


def _tidy(rows: Iterable[Row]) -> Iterator[Row]:
    for number, cells in rows:
        trimmed = [_tidy_cell(cell) for cell in cells]
        if any(trimmed):
            yield number, trimmed


def _tidy_cell(cell: str) -> str:
    cell = (cell if cell.isascii() and cell.isprintable() else cell.translate(_INVISIBLE)).strip()
    if cell.startswith('="') and cell.endswith('"'):  # ="007" keeps leading zeros in Excel.
        return cell[2:-1]
    return unprotect(cell) if cell.startswith("'") else cell


def _collect(rows: Iterable[Row]) -> list[Row]:
    collected = list(islice(_tidy(rows), MAX_ROWS + _HEADER_WITHIN + 1))
    if len(collected) > MAX_ROWS + _HEADER_WITHIN:
        raise KshfError(TOO_MANY_ROWS)
    return collected


def _header_at(rows: list[Row], header_score: HeaderScore) -> tuple[tuple[int, int], int]:
    """Return the score and index of the row that looks most like a header."""
    scores = [(header_score(cells), sum(map(bool, cells))) for _, cells in rows[:_HEADER_WITHIN]]
    return max(scores), scores.index(max(scores))
