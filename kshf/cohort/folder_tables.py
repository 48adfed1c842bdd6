"""Finding the tables in a cohort's folder, and deciding which of them are manifests."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from kshf.cohort.columns import NamedColumns, has_column, role_counter
from kshf.cohort.file_columns import names_files, offer_file_columns
from kshf.cohort.files import is_clutter, is_recording
from kshf.cohort.listing_settings import ListingSettings
from kshf.cohort.physionet import is_circor
from kshf.errors import KshfError
from kshf.io.tables.reading import SHEET_SUFFIXES, ParsedTable, read_sheet
from kshf.io.tables.statistical import STATISTICAL_FORMATS
from kshf.messages.wording import some_of


@dataclass
class FolderTables:
    """The tables in a folder: manifests (lists of recordings), others, and why those are not."""

    manifests: list[ParsedTable] = field(default_factory=list)
    others: list[ParsedTable] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def find_sheets(
    root: Path, settings: ListingSettings, known: Sequence[ParsedTable]
) -> FolderTables:
    """Sort the tables directly in ``root`` into manifests and others, skipping ``known`` ones."""
    named = settings.named
    paths = [
        path
        for path in sorted(root.iterdir())
        if path.suffix.lower() in SHEET_SUFFIXES and not is_clutter(path.name) and path.is_file()
    ]
    paths = [path for path in paths if path not in [sheet.path for sheet in known]]
    # A Stata, SPSS or SAS file usually repeats the CSV or xlsx file of the same name.
    plain = {path.stem for path in paths if not _is_statistical(path)}
    paths = [path for path in paths if not (_is_statistical(path) and path.stem in plain)]
    if own := [path for path in paths if path.stem.lower() == "manifest"]:
        return FolderTables([settings.read(path) for path in own])
    tables, unreadable, reasons = FolderTables(), [], {}
    for path in sorted(paths, key=_is_statistical):
        if path.stat().st_size == 0 or is_recording(path):
            continue
        if _is_statistical(path) and any(not _is_statistical(s.path) for s in tables.manifests):
            reasons[path] = "the folder has another manifest"
            continue
        try:
            sheet = read_sheet(path, role_counter(named), encoding=settings.encoding)
        except KshfError as error:
            unreadable.append(path)
            reasons[path] = str(error)
            continue
        if reason := _why_not_manifest(sheet, named, needs_labels=not known):
            reasons[path] = reason
        if not _holds_results(sheet) and len(sheet.rows) > 0:
            (tables.others if reason else tables.manifests).append(sheet)
    reported = [path for path in reasons if path.suffix.lower() != ".txt"]
    # An unreadable table may hold subject IDs; without them a person could be in train and test.
    broken = next((p for p in reported if p in unreadable and not _is_statistical(p)), None)
    if broken and settings.labelled and not tables.manifests:
        raise KshfError(f"{broken}: {reasons[broken]}. If it is not a manifest, move it away")
    tables.notes = [f"{p.name} is not used as a manifest: {reasons[p]}." for p in reported[:5]]
    return tables


def _is_statistical(path: Path) -> bool:
    return path.suffix.lower() in STATISTICAL_FORMATS


def _holds_results(sheet: ParsedTable) -> bool:
    names = set(sheet.header)
    return {"recording", "status"} <= names and not names.isdisjoint({"duration_s", "predicted"})


def _why_not_manifest(sheet: ParsedTable, named: NamedColumns, *, needs_labels: bool) -> str | None:
    if is_circor(sheet):
        return None
    if _holds_results(sheet):
        return "it is a table of results"
    columns = some_of(filter(None, sheet.header), most=12)
    if not names_files(sheet, named):
        if offer := offer_file_columns(sheet):
            return f"it has no file column. {offer} and try again"
        return f"it has no file column among {columns}"
    if needs_labels and named["file"] is None and not has_column(sheet.header, "label", named):
        return f"it has no label column (cohort.label can name one of: {columns})"
    return None
