"""Detecting a cohort's layout, such as a manifest or class folders, and listing its files."""

from collections.abc import Sequence
from pathlib import Path

from kshf.cohort.columns import NamedColumns, has_column
from kshf.cohort.file_columns import names_files, offer_file_columns
from kshf.cohort.files import entry_for, files_under, is_recording, recordings_among
from kshf.cohort.folder_levels import read_folders
from kshf.cohort.folder_tables import FolderTables, find_sheets
from kshf.cohort.hfref import hfref_parts, list_hfref
from kshf.cohort.label_conflicts import warn_of_path_conflicts
from kshf.cohort.listing_settings import ListingSettings
from kshf.cohort.manifest import label_hint, list_manifest
from kshf.cohort.name_patterns import name_patterns, offer_patterns
from kshf.cohort.nearby_sheets import folders_are_classes, has_labels, sheets_of_subjects
from kshf.cohort.other_signals import leave_out_by_name
from kshf.cohort.patterns import apply_pattern
from kshf.cohort.physionet import cinc_references, circor_table, is_circor, list_cinc, list_circor
from kshf.cohort.subject_sheet import join_sheets, with_header
from kshf.cohort.subjects import apply_subject_pattern
from kshf.cohort.types import RecordingListing
from kshf.cohort.unlisted import note_unlisted
from kshf.cohort.vocabulary import split_name
from kshf.errors import KshfError
from kshf.io.tables.reading import ParsedTable
from kshf.messages.wording import some_of


def list_recordings(paths: Sequence[Path], settings: ListingSettings) -> RecordingListing:
    """Find the recordings that ``cohort.path`` points to, with their labels and subject IDs.

    ``paths`` holds absolute paths: one folder, one table or one sound file, or several manifests.
    The layout, such as one folder per class (``hf/01.wav``), is detected here. No audio is decoded.
    """
    path, sheets = paths[0], [settings.read(path) for path in settings.sheets]
    if len(paths) > 1:
        if folders := [str(path) for path in paths if path.is_dir()]:
            raise KshfError(
                f"a list in cohort.path holds manifests, not folders: {some_of(folders)}"
            )
        listing = _list_manifests([settings.read(path) for path in paths], settings)
    elif path.is_dir():
        listing = _list_folder(path, settings, sheets)
    elif is_recording(path):
        listing = RecordingListing("file", path.parent, [entry_for(path, path.parent)])
    elif path.name == "REFERENCE.csv" and path in cinc_references(path.parent):
        listing = list_cinc(path.parent, [path])
    else:
        listing = _list_table(settings.read(path), settings, sheets)
    if listing.layout != "file" and listing.entries:
        is_whole = path.is_dir() or listing.layout == "sheet"
        note_unlisted(listing, whole_folder=is_whole, sheets=[*paths, *(s.path for s in sheets)])
    if listing.layout == "manifest" and not settings.pattern_has_label:
        warn_of_path_conflicts(listing)
    if settings.pattern is not None and listing.entries:
        apply_pattern(listing, settings.pattern)
    if settings.subject_pattern is not None:
        apply_subject_pattern(listing.entries, settings.subject_pattern)
    if sheets and listing.entries:
        named = settings.named
        if listing.layout == "manifest":
            named = _named_in(named, sheets)
        join_sheets(listing, [with_header(sheet, named) for sheet in sheets], named)
    _check(listing, path, settings, has_sheets=bool(sheets))
    return listing


def _check(
    listing: RecordingListing, path: Path, settings: ListingSettings, *, has_sheets: bool
) -> None:
    is_plain = listing.layout in ("file", "folder", "pattern", "sheet")
    has_no_labels = not any(listing.labels)
    if has_no_labels and listing.label_hint:
        listing.notes.append(listing.label_hint)
    if is_plain and has_no_labels:
        if not (settings.pattern or has_sheets or listing.advice or listing.pattern_choices):
            patterns = name_patterns(listing.recordings, listing.labels)
            if patterns and "{label" in patterns[0]:
                offer_patterns(listing, "The file names seem to hold labels.", patterns)
        if settings.labelled:
            cause = (
                f"{path} gives no labels. They can come from a manifest with file and "
                "label columns, one subfolder per class, cohort.pattern or cohort.sheet."
            )
            raise KshfError(" ".join([cause, *listing.notes, *listing.warnings]))
    settable = {"circor": {"label", "site"}, "hfref": {"label"}}.get(listing.layout, set())
    if has_sheets:
        settable |= {"label", "subject", "site"}
    for role, name in settings.named.items():
        if name is not None and listing.layout != "manifest" and role not in settable:
            raise KshfError(
                f"cohort.{role}={name} names a column of a manifest, "
                f"but {path} has the {listing.layout} layout"
            )


def _named_in(named: NamedColumns, sheets: Sequence[ParsedTable]) -> NamedColumns:
    """Return the user's column names, such as {"label": "Diagnosis"}, with None in place of each
    name that none of these tables has."""
    return {
        role: name if any(has_column(sheet.header, role, named) for sheet in sheets) else None
        for role, name in named.items()
    }


def _list_table(
    sheet: ParsedTable, settings: ListingSettings, sheets: list[ParsedTable]
) -> RecordingListing:
    """List the recordings when ``cohort.path`` is a table, such as a manifest or CirCor's table.

    If the table has a row per subject, list the files in its folder and append it to ``sheets``.
    """
    named = settings.named
    if not (is_circor(sheet) or names_files(sheet, named) or named["file"]):
        listing = _list_files(sheet.path.parent, [sheet], settings)
        if listing.entries and sheets_of_subjects(listing, [sheet], settings, is_cohort_path=True):
            sheets.append(sheet)
            listing.layout = "sheet"
            return listing
        if offer := offer_file_columns(sheet):
            raise KshfError(f"{sheet.path}: no file column was recognised. {offer}")
    return _list_manifests([sheet], settings, sheets)


def _list_manifests(
    manifests: Sequence[ParsedTable],
    settings: ListingSettings,
    sheets: Sequence[ParsedTable] = (),
    root: Path | None = None,
) -> RecordingListing:
    """List the recordings in the manifests. If there are several, such as train.csv and test.csv,
    add a column that says which one each recording came from."""
    in_sheets = _named_in(settings.named, sheets)
    named = {
        role: None if in_sheets[role] and role != "subject" else n
        for role, n in settings.named.items()
    }
    labelled = settings.labelled and not (settings.pattern_has_label or sheets)
    parts = []
    for sheet in manifests:
        try:
            if is_circor(sheet) and not has_column(sheet.header, "file", named):
                return list_circor(
                    sheet, sheet.path.parent, label=named["label"], site=named["site"]
                )
            parts.append(list_manifest(sheet, named, labelled=labelled, root=root))
        except KshfError as error:
            raise KshfError(f"{sheet.path}: {error}") from error
    merged, *others = parts
    if others:
        stems = [sheet.path.stem for sheet in manifests]
        column = "split" if all(map(split_name, stems)) else "sheet"
        for part, stem in zip(parts, stems, strict=True):
            for entry in part.entries:
                entry.origin = stem
            if column not in part.covariates:
                part.add_column(column, [split_name(stem) or stem] * len(part.entries))
        merged.covariates = tuple(dict.fromkeys(name for part in parts for name in part.covariates))
        for part in others:
            for entry in part.entries if part.root != merged.root else ():
                entry.recording = entry_for(part.root / entry.recording, merged.root).recording
            merged.entries += part.entries
            merged.notes += part.notes
            merged.synthetic |= part.synthetic
        for entry in merged.entries:
            entry.extras = {name: entry.extras.get(name, "") for name in merged.covariates}
        merged.notes.append(
            f"These manifests are read as one: {some_of(s.path.name for s in manifests)}."
        )
    return merged


def _list_folder(
    root: Path, settings: ListingSettings, sheets: list[ParsedTable]
) -> RecordingListing:
    """Detect how a folder is organised, and list its recordings. If it holds a table of subjects
    and their labels, append that to ``sheets`` for the caller to join."""
    named = settings.named
    if references := cinc_references(root):
        return list_cinc(root, references)
    if parts := hfref_parts(root):
        return list_hfref(root, parts, settings)
    beside = root.with_name("training_data.csv") if root.name == "training_data" else None
    if beside and beside.is_file() and is_circor(table := settings.read(beside)):
        return list_circor(table, root, label=named["label"], site=named["site"])
    tables = FolderTables()
    # If a cohort.sheet table has the column that cohort.file names, use it as the manifest.
    if named["file"] and (manifests := [sheet for sheet in sheets if names_files(sheet, named)]):
        sheets[:] = [sheet for sheet in sheets if sheet not in manifests]
        return _list_manifests(manifests, settings, sheets, root)
    if named["file"] or not settings.pattern_has_label:
        tables = find_sheets(root, settings, sheets)
    if tables.manifests and (listing := _from_manifests(root, tables, settings, sheets)):
        return listing
    if table_of_texts := circor_table(root):
        return list_circor(table_of_texts, root, label=named["label"], site=named["site"])

    listing = _list_files(root, [*sheets, *tables.others], settings)
    listing.notes += tables.notes
    if not listing.entries:
        note_unlisted(listing, whole_folder=True)
        raise KshfError(" ".join([f"{root} holds no recordings.", *listing.notes]))
    if settings.pattern_has_label:
        listing.layout = "pattern"
        return listing
    if any(has_labels(sheet, named) for sheet in sheets):
        listing.layout = "sheet"
        return listing
    suggestion = read_folders(listing, settings.pattern, has_subjects=settings.pattern_has_subject)
    if not sheets and (nearby := sheets_of_subjects(listing, tables.others, settings)):
        labelled = [sheet for sheet in nearby if has_labels(sheet, named)]
        has_classes = listing.layout == "class_folders" and named["label"] is None
        if labelled and not (has_classes and folders_are_classes(listing, labelled, settings)):
            sheets += labelled
            return _use_sheet_labels(listing, labelled)
        if not offer_file_columns(nearby[0]):
            listing.label_hint = label_hint(with_header(nearby[0], named), used=())
    if suggestion and not (settings.pattern or (sheets and not settings.labelled)):
        offer_patterns(listing, *suggestion)
    return listing


def _use_sheet_labels(listing: RecordingListing, sheets: Sequence[ParsedTable]) -> RecordingListing:
    """Discard the labels guessed from folder names, because a table of subjects will give them."""
    names = [sheet.path.name for sheet in sheets]
    listing.notes = [note for note in listing.notes if not note.startswith((*names, "The folders"))]
    listing.notes.append(f"{some_of(names)} is joined to the recordings by subject.")
    listing.layout = "sheet"
    listing.add_column("label", [""] * len(listing.entries))
    return listing


def _from_manifests(
    root: Path, tables: FolderTables, settings: ListingSettings, sheets: Sequence[ParsedTable]
) -> RecordingListing | None:
    listing = _list_manifests(tables.manifests, settings, sheets)
    names = some_of(sheet.path.name for sheet in tables.manifests)
    if len(tables.manifests) > 1 and len(set(listing.recordings)) < len(listing.entries):
        if settings.labelled:
            raise KshfError(f"{root} holds several manifests ({names}); set cohort.path to one")
        tables.notes.append(
            f"There are several manifests ({names}); set cohort.path to one to use it."
        )
    elif settings.labelled or any(entry.status != "missing" for entry in listing.entries):
        return listing
    else:
        example = listing.entries[0].problem if listing.entries else ""
        tables.notes.append(f"{names} is not used: none of its files is there ({example}).")
    return None


def _list_files(
    root: Path, sheets: Sequence[ParsedTable], settings: ListingSettings
) -> RecordingListing:
    files = set(files_under(root)) - {sheet.path for sheet in sheets}
    paths = recordings_among(sorted(files, key=str))
    listing = RecordingListing("folder", root, [entry_for(path, root) for path in paths])
    leave_out_by_name(listing, settings.pattern)
    return listing
