"""Which columns of a sheet name recordings, by their headers and by what they hold."""

from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from kshf.cohort.columns import Named, candidates, column_key, file_columns, has_column
from kshf.cohort.files import Locator
from kshf.cohort.labels import is_blank
from kshf.cohort.other_signals import names_other_signal
from kshf.cohort.redcap import is_redcap, record_column
from kshf.io.tables.reading import Sheet
from kshf.messages.wording import setting, some_of

_ROWS_TRIED = 50


def names_files(sheet: Sheet, named: Named) -> bool:
    """Whether a sheet lists recordings, and not subjects."""
    if _depends_on_cells(sheet.header, named):
        return bool(_by_cells(sheet, named, sheet.path.parent))
    return has_column(sheet.header, "file", named)


def find_file_columns(sheet: Sheet, named: Named, root: Path) -> list[int]:
    """The positions of the columns that list the recordings below ``root``."""
    if _depends_on_cells(sheet.header, named) and (columns := _by_cells(sheet, named, root)):
        return columns
    return file_columns(sheet.header, named)


def offer_file_columns(sheet: Sheet, root: Path | None = None) -> str:
    """A sentence with the ``cohort.file`` that would make the sheet a manifest, or ""."""
    names = [sheet.header[k] for k in _holding_sounds(sheet, root or sheet.path.parent)]
    if not names:
        return ""
    offer = setting("cohort.file", names if len(names) > 1 else names[0])
    return f"{sheet.path.name} names recordings under {some_of(names)}; to list them, set {offer}"


def _depends_on_cells(header: Sequence[str], named: Named) -> bool:
    """A record ID names a file in PhysioNet's tables, and a person in REDCap's."""
    if named.get("file") is not None:
        return False
    keys = [column_key(header[k]) for k in candidates(header, "file", named)]
    return keys == ["recordid"] or is_redcap(header)


def _by_cells(sheet: Sheet, named: Named, root: Path) -> list[int]:
    by_header = candidates(sheet.header, "file", named)
    is_repeated = is_redcap(sheet.header)
    if is_repeated:
        by_header = [k for k in by_header if k != record_column(sheet.header)]
    elif any(map(Locator(root).matches, _cells(sheet, by_header[0]))):
        return by_header
    by_cells = _holding_sounds(sheet, root)
    return by_header if is_repeated and set(by_cells) <= set(by_header) else by_cells


def _holding_sounds(sheet: Sheet, root: Path) -> list[int]:
    """Numbers do not count, because an age or a visit may be a file's name by accident."""
    locator, columns = Locator(root), []
    for column in (k for k, name in enumerate(sheet.header) if name):
        cells = _cells(sheet, column)
        names = [
            c
            for c in cells
            if not c.isdecimal() and not names_other_signal(PurePosixPath(c.lower()))
        ]
        if 2 * sum(len(locator.matches(name)) == 1 for name in names) > len(cells):
            columns.append(column)
    return columns


def _cells(sheet: Sheet, column: int) -> list[str]:
    cells = (cells[column] for _, cells in sheet.rows if column < len(cells))
    return [cell for cell in cells if not is_blank(cell)][:_ROWS_TRIED]
