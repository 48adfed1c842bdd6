"""Reads an xlsx workbook's cells as the text that Excel shows."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from kshf.errors import KshfError
from kshf.io.tables.limits import MAX_ROWS, MAX_SHEET_BYTES, TOO_MANY_ROWS

Rows = list[tuple[int, list[str]]]


def read_workbook(data: bytes) -> list[tuple[str, Rows]]:
    """Return each visible sheet's title and numbered rows. Formulas give their saved values."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            _check_size(archive)
            warnings.simplefilter("ignore")  # openpyxl warns about styles, which are unused.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return [
                (sheet.title, _rows(sheet, archive.read(sheet._worksheet_path)))
                for sheet in book.worksheets
                if sheet.sheet_state == "visible"
            ]
    except KshfError:
        raise
    except Exception as error:  # A damaged workbook fails in zipfile, zlib, XML or openpyxl.
        raise KshfError("it is not a readable xlsx workbook; save it as xlsx or CSV") from error


def _check_size(archive: zipfile.ZipFile, *, title_rows: int = 30) -> None:
    """Raise if the workbook is too large. Rows are counted in the raw XML, which is fast."""
    if sum(item.file_size for item in archive.infolist()) > MAX_SHEET_BYTES:
        raise KshfError(f"it unpacks to more than {MAX_SHEET_BYTES // 10**6} MB, the limit")
    sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
    if any(archive.read(name).count(b"</c></row>") > MAX_ROWS + title_rows for name in sheets):
        raise KshfError(TOO_MANY_ROWS)


def _rows(sheet: Any, xml: bytes) -> Rows:
    sheet.reset_dimensions()  # Some programs save a wrong sheet size, which would hide rows.
    rows = {
        number: [_as_text(cell) for cell in cells]
        for number, cells in enumerate(sheet.iter_rows(), start=1)
        if any(cell.value is not None for cell in cells)
    }
    for column, top, bottom in _vertical_merges(xml):
        if column < len(rows.get(top, [])):
            for number in filter(rows.__contains__, range(top + 1, bottom + 1)):
                rows[number] += [""] * (column + 1 - len(rows[number]))
                rows[number][column] = rows[top][column]
    return list(rows.items())


def _vertical_merges(xml: bytes) -> Iterator[tuple[int, int, int]]:
    """Yield the column, first row and last row of each range of merged cells in a worksheet.

    The XML is searched because openpyxl reports no merges in read-only mode.
    """
    from openpyxl.utils import range_boundaries

    for reference in re.findall(rb'mergeCell ref="([A-Z]+\d{1,7}:[A-Z]+\d{1,7})"', xml):
        left, top, _, bottom = range_boundaries(reference.decode())
        yield left - 1, top, bottom


def _as_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is int and re.fullmatch("0+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # An ID that is displayed as 007.
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)
