"""The tables that lie in a cohort's folder, and which of them are manifests."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from kshf.cohort.columns import Named, has_column, role_counter
from kshf.cohort.file_columns import names_files, offer_file_columns
from kshf.cohort.files import is_clutter, is_recording
from kshf.cohort.physionet import is_circor
from kshf.errors import KshfError
from kshf.io.tables.reading import SHEET_SUFFIXES, HeaderScore, Sheet, read_sheet
from kshf.io.tables.statistical import STATISTICAL_FORMATS
from kshf.messages.wording import some_of


@dataclass
class FolderTables:
    """``notes`` say why each of the ``others`` is no manifest."""

    manifests: list[Sheet] = field(default_factory=list)
    others: list[Sheet] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read(path: Path, header_score: HeaderScore, encoding: str | None) -> Sheet:
    """The table in a file. Errors name it."""
    try:
        return read_sheet(path, header_score, encoding=encoding)
    except KshfError as error:
        raise KshfError(f"{path}: {error}") from error


def find_sheets(
    root: Path, named: Named, encoding: str | None, *, labelled: bool, known: Sequence[Sheet]
) -> FolderTables:
    """The folder's own tables, apart from the ``known`` sheets of subjects."""
    paths = [
        path
        for path in sorted(root.iterdir())
        if path.suffix.lower() in SHEET_SUFFIXES and not is_clutter(path.name) and path.is_file()
    ]
    paths = [path for path in paths if path not in [sheet.path for sheet in known]]
    # A statistics package's file usually repeats a CSV or xlsx file of the same name.
    plain = {path.stem for path in paths if not _is_statistical(path)}
    paths = [path for path in paths if not (_is_statistical(path) and path.stem in plain)]
    if own := [path for path in paths if path.stem.lower() == "manifest"]:
        return FolderTables([read(path, role_counter(named), encoding) for path in own])
    tables, unreadable, objections = FolderTables(), [], {}
    for path in sorted(paths, key=_is_statistical):
        if path.stat().st_size == 0 or is_recording(path):
            continue
        if _is_statistical(path) and any(not _is_statistical(s.path) for s in tables.manifests):
            objections[path] = "the folder has another manifest"
            continue
        try:
            sheet = read_sheet(path, role_counter(named), encoding=encoding)
        except KshfError as error:
            unreadable.append(path)
            objections[path] = str(error)
            continue
        if objection := _objection(sheet, named, needs_labels=not known):
            objections[path] = objection
        if not _holds_results(sheet) and len(sheet.rows) > 0:
            (tables.others if objection else tables.manifests).append(sheet)
    reported = [path for path in objections if path.suffix.lower() != ".txt"]
    for path in reported:
        # It may hold the subject IDs, and training without them would leak.
        if labelled and not tables.manifests and path in unreadable and not _is_statistical(path):
            raise KshfError(f"{path}: {objections[path]}. If it is no manifest, move it away")
    tables.notes = [f"{p.name} is not used as a manifest: {objections[p]}." for p in reported[:5]]
    return tables


def _is_statistical(path: Path) -> bool:
    return path.suffix.lower() in STATISTICAL_FORMATS


def _holds_results(sheet: Sheet) -> bool:
    names = set(sheet.header)
    return {"recording", "status"} <= names and not names.isdisjoint({"duration_s", "predicted"})


def _objection(sheet: Sheet, named: Named, *, needs_labels: bool) -> str | None:
    """Why a sheet that nobody named is not the folder's manifest."""
    if is_circor(sheet):
        return None
    if _holds_results(sheet):
        return "it is a table of results"
    columns = some_of(filter(None, sheet.header), most=12)
    if not names_files(sheet, named):
        offer = offer_file_columns(sheet)
        return (
            f"it has no file column. {offer} and try again"
            if offer
            else f"it has no file column among {columns}"
        )
    if needs_labels and named["file"] is None and not has_column(sheet.header, "label", named):
        return f"it has no label column (cohort.label can name one of: {columns})"
    return None
