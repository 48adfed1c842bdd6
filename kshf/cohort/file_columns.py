"""Finding the columns of a sheet that name recordings, by header and by cell contents."""

from collections.abc import Sequence
from pathlib import Path

from kshf.cohort.columns import NamedColumns, candidates, column_key, file_columns, has_column
from kshf.cohort.files import FileLocator
from kshf.cohort.labels import is_blank
from kshf.cohort.other_signals import names_other_signal
from kshf.cohort.redcap import is_redcap, record_column
from kshf.io.tables.reading import ParsedTable
from kshf.messages.wording import setting, some_of

_ROWS_TRIED = 50


def names_files(sheet: ParsedTable, named: NamedColumns) -> bool:
    """Return whether a table has a column of file names, unlike a table of subjects only."""
    if _depends_on_cells(sheet.header, named):
        return bool(_by_cells(sheet, named, sheet.path.parent))
    return has_column(sheet.header, "file", named)


def find_file_columns(sheet: ParsedTable, named: NamedColumns, root: Path) -> list[int]:
    if _depends_on_cells(sheet.header, named) and (columns := _by_cells(sheet, named, root)):
        return columns
    return file_columns(sheet.header, named)


def offer_file_columns(sheet: ParsedTable, root: Path | None = None) -> str:
    """Return advice to set ``cohort.file`` to the columns that hold sound files' names, or ""."""
    names = [sheet.header[k] for k in _columns_of_sounds(sheet, root or sheet.path.parent)]
    if not names:
        return ""
    offer = setting("cohort.file", names if len(names) > 1 else names[0])
    return f"{sheet.path.name} names recordings under {some_of(names)}; to list them, set {offer}"


def _depends_on_cells(header: Sequence[str], named: NamedColumns) -> bool:
    """Return whether the headings alone cannot show which column names the files.

    That is so in a REDCap export, and for "record_id", which may mean a file or a subject.
    """
    if named.get("file") is not None:
        return False
    keys = [column_key(header[k]) for k in candidates(header, "file", named)]
    return keys == ["recordid"] or is_redcap(header)


def _by_cells(sheet: ParsedTable, named: NamedColumns, root: Path) -> list[int]:
    by_header = candidates(sheet.header, "file", named)
    from_redcap = is_redcap(sheet.header)
    if from_redcap:
        by_header = [k for k in by_header if k != record_column(sheet.header)]
    elif any(map(FileLocator(root).matches, _cells(sheet, by_header[0]))):
        return by_header
    by_cells = _columns_of_sounds(sheet, root)
    return by_header if from_redcap and set(by_cells) <= set(by_header) else by_cells


def _columns_of_sounds(sheet: ParsedTable, root: Path) -> list[int]:
    """Return the columns whose cells mostly name sound files."""
    locator, columns = FileLocator(root), []
    for column in (k for k, name in enumerate(sheet.header) if name):
        cells = _cells(sheet, column)
        # Skip numbers, because an age or a visit may match a file name by accident.
        names = [c for c in cells if not (c.isdecimal() or names_other_signal(c))]
        if 2 * sum(len(locator.matches(name)) == 1 for name in names) > len(cells):
            columns.append(column)
    return columns


def _cells(sheet: ParsedTable, column: int) -> list[str]:
    cells = (cells[column] for _, cells in sheet.rows if column < len(cells))
    return [cell for cell in cells if not is_blank(cell)][:_ROWS_TRIED]
