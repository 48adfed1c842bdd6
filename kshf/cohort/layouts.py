"""Telling which layout a path has, and listing its recordings."""

from collections.abc import Sequence
from pathlib import Path

from kshf.cohort.columns import Named, has_column
from kshf.cohort.file_columns import names_files, offer_file_columns
from kshf.cohort.files import entry_for, files_under, is_recording, recordings_among
from kshf.cohort.finding import FolderTables, find_sheets
from kshf.cohort.label_conflicts import warn_of_path_conflicts
from kshf.cohort.manifest import label_hint, list_manifest
from kshf.cohort.name_patterns import name_patterns, offer_patterns
from kshf.cohort.nearby_sheets import are_classes_despite, has_labels, sheets_of_subjects
from kshf.cohort.other_signals import leave_out_by_name
from kshf.cohort.patterns import apply_pattern
from kshf.cohort.physionet import cinc_references, circor_table, is_circor, list_cinc, list_circor
from kshf.cohort.request import Request
from kshf.cohort.subject_sheet import join_sheets, with_header
from kshf.cohort.subjects import apply_subject_pattern
from kshf.cohort.trees import read_folders
from kshf.cohort.types import Listing
from kshf.cohort.unlisted import note_unlisted
from kshf.cohort.vocabulary import split_name
from kshf.errors import KshfError
from kshf.io.tables.reading import Sheet
from kshf.messages.wording import some_of


def list_recordings(paths: Sequence[Path], request: Request) -> Listing:
    """The recordings at absolute paths that exist: one of any layout, or several manifests."""
    path, sheets = paths[0], [request.read(path) for path in request.sheets]
    if len(paths) > 1:
        if folders := [str(path) for path in paths if path.is_dir()]:
            raise KshfError(
                f"a list in cohort.path holds manifests, not folders: {some_of(folders)}"
            )
        listing = _list_manifests([request.read(path) for path in paths], request)
    elif path.is_dir():
        listing = _list_folder(path, request, sheets)
    elif is_recording(path):
        listing = Listing("file", path.parent, [entry_for(path, path.parent)])
    elif path.name == "REFERENCE.csv" and path in cinc_references(path.parent):
        listing = list_cinc(path.parent, [path])
    else:
        listing = _list_table(request.read(path), request, sheets)
    if listing.layout != "file" and listing.entries:
        is_whole = path.is_dir() or listing.layout == "sheet"
        note_unlisted(listing, whole_folder=is_whole, sheets=[*paths, *(s.path for s in sheets)])
    if listing.layout == "manifest" and not request.names_labels:
        warn_of_path_conflicts(listing)
    if request.pattern is not None and listing.entries:
        apply_pattern(listing, request.pattern)
    if request.subject_pattern is not None:
        apply_subject_pattern(listing.entries, request.subject_pattern)
    if sheets and listing.entries:
        named = request.named if listing.layout != "manifest" else _of_sheets(request.named, sheets)
        join_sheets(listing, [with_header(sheet, named) for sheet in sheets], named)
    _check(listing, path, request, has_sheets=bool(sheets))
    return listing


def _check(listing: Listing, path: Path, request: Request, *, has_sheets: bool) -> None:
    is_plain = listing.layout in ("file", "folder", "pattern", "sheet")
    has_no_labels = not any(entry.label for entry in listing.entries)
    if has_no_labels and listing.label_hint:
        listing.notes.append(listing.label_hint)
    if is_plain and has_no_labels:
        if not (request.pattern or has_sheets or listing.advice or listing.pattern_choices):
            names = [entry.recording for entry in listing.entries]
            patterns = name_patterns(names, [""] * len(names))
            if patterns and "{label" in patterns[0]:
                offer_patterns(listing, "The file names seem to hold labels.", patterns)
        if request.labelled:
            raise KshfError(
                " ".join(
                    [
                        f"{path} gives no labels. They can come from a manifest with file and "
                        "label columns, one subfolder per class, cohort.pattern or cohort.sheet.",
                        *listing.notes,
                        *listing.warnings,
                    ]
                )
            )
    settable = {"manifest": tuple(request.named), "circor": ("label", "site")}.get(
        listing.layout, ()
    )
    for role, name in request.named.items():
        if name is not None and role not in (*settable, *("label", "subject", "site") * has_sheets):
            raise KshfError(
                f"cohort.{role}={name} names a column of a manifest, "
                f"but {path} has the {listing.layout} layout"
            )


def _of_sheets(named: Named, sheets: Sequence[Sheet]) -> Named:
    """The named columns that these sheets have. The others are the manifest's."""
    return {
        role: name if any(has_column(sheet.header, role, named) for sheet in sheets) else None
        for role, name in named.items()
    }


def _list_table(sheet: Sheet, request: Request, sheets: list[Sheet]) -> Listing:
    """A manifest or CirCor's table, or a sheet of subjects whose recordings lie around it."""
    named = request.named
    if not (is_circor(sheet) or names_files(sheet, named) or named["file"]):
        listing = _tree(sheet.path.parent, [sheet], request)
        if listing.entries and sheets_of_subjects(listing, [sheet], request, is_stated=True):
            sheets.append(sheet)
            listing.layout = "sheet"
            return listing
        if offer := offer_file_columns(sheet):
            raise KshfError(f"{sheet.path}: no file column was recognised. {offer}")
    return _list_manifests([sheet], request, sheets)


def _list_manifests(
    manifests: Sequence[Sheet],
    request: Request,
    sheets: Sequence[Sheet] = (),
    root: Path | None = None,
) -> Listing:
    """Several become one, in which a column tells each recording's sheet or split."""
    theirs = _of_sheets(request.named, sheets)
    named = {
        role: None if theirs[role] and role != "subject" else n for role, n in request.named.items()
    }
    labelled = request.labelled and not (request.names_labels or sheets)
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
    whole, *others = parts
    if others:
        stems = [sheet.path.stem for sheet in manifests]
        column = "split" if all(map(split_name, stems)) else "sheet"
        for part, stem in zip(parts, stems, strict=True):
            if column not in part.covariates:
                part.add_column(column, [split_name(stem) or stem] * len(part.entries))
        whole.covariates = tuple(dict.fromkeys(name for part in parts for name in part.covariates))
        for part in others:
            for entry in part.entries if part.root != whole.root else ():
                entry.recording = entry_for(part.root / entry.recording, whole.root).recording
            whole.entries += part.entries
            whole.notes += part.notes
            whole.synthetic |= part.synthetic
        for entry in whole.entries:
            entry.extras = {name: entry.extras.get(name, "") for name in whole.covariates}
        whole.notes.append(
            f"These manifests are read as one: {some_of(s.path.name for s in manifests)}."
        )
    return whole


def _list_folder(root: Path, request: Request, sheets: list[Sheet]) -> Listing:
    """``sheets`` gains any table of subjects that lies in the folder and is needed."""
    named = request.named
    if references := cinc_references(root):
        return list_cinc(root, references)
    beside = root.with_name("training_data.csv") if root.name == "training_data" else None
    if beside and beside.is_file() and is_circor(table := request.read(beside)):
        return list_circor(table, root, label=named["label"], site=named["site"])
    tables = FolderTables()
    # A sheet that has the file column which the user named is a manifest, wherever it lies.
    if named["file"] and (manifests := [sheet for sheet in sheets if names_files(sheet, named)]):
        sheets[:] = [sheet for sheet in sheets if sheet not in manifests]
        return _list_manifests(manifests, request, sheets, root)
    if named["file"] or not request.names_labels:
        tables = find_sheets(root, named, request.encoding, labelled=request.labelled, known=sheets)
    if tables.manifests and (listing := _from_manifests(root, tables, request, sheets)):
        return listing
    if table_of_texts := circor_table(root):
        return list_circor(table_of_texts, root, label=named["label"], site=named["site"])

    listing = _tree(root, [*sheets, *tables.others], request)
    listing.notes += tables.notes
    if not listing.entries:
        note_unlisted(listing, whole_folder=True)
        raise KshfError(" ".join([f"{root} holds no recordings.", *listing.notes]))
    if request.names_labels:
        listing.layout = "pattern"
        return listing
    if any(has_labels(sheet, named) for sheet in sheets):
        listing.layout = "sheet"
        return listing
    doubt = read_folders(listing, request.pattern, has_subjects=request.names_subjects)
    if not sheets and (nearby := sheets_of_subjects(listing, tables.others, request)):
        labelled = [sheet for sheet in nearby if has_labels(sheet, named)]
        has_classes = listing.layout == "class_folders" and named["label"] is None
        if labelled and not (has_classes and are_classes_despite(listing, labelled, request)):
            sheets += labelled
            return _joinable(listing, labelled)
        if not offer_file_columns(nearby[0]):
            listing.label_hint = label_hint(with_header(nearby[0], named), used=())
    if doubt and not (request.pattern or (sheets and not request.labelled)):
        offer_patterns(listing, *doubt)
    return listing


def _joinable(listing: Listing, sheets: Sequence[Sheet]) -> Listing:
    """The listing without the classes of its folders, since the sheets will give the labels."""
    names = [sheet.path.name for sheet in sheets]
    listing.notes = [note for note in listing.notes if not note.startswith((*names, "The folders"))]
    listing.notes.append(f"{some_of(names)} is joined to the recordings by subject.")
    listing.layout = "sheet"
    listing.add_column("label", [""] * len(listing.entries))
    return listing


def _from_manifests(
    root: Path, tables: FolderTables, request: Request, sheets: Sequence[Sheet]
) -> Listing | None:
    listing = _list_manifests(tables.manifests, request, sheets)
    names = some_of(sheet.path.name for sheet in tables.manifests)
    if len(tables.manifests) > 1 and len({e.recording for e in listing.entries}) < len(
        listing.entries
    ):
        if request.labelled:
            raise KshfError(f"{root} holds several manifests ({names}); set cohort.path to one")
        tables.notes.append(
            f"There are several manifests ({names}); set cohort.path to one to use it."
        )
    elif request.labelled or any(entry.status != "missing" for entry in listing.entries):
        return listing
    else:
        example = listing.entries[0].problem if listing.entries else ""
        tables.notes.append(f"{names} is not used: none of its files is there ({example}).")
    return None


def _tree(root: Path, sheets: Sequence[Sheet], request: Request) -> Listing:
    files = set(files_under(root)) - {sheet.path for sheet in sheets}
    paths = recordings_among(sorted(files, key=str))
    listing = Listing("folder", root, [entry_for(path, root) for path in paths])
    leave_out_by_name(listing, request.pattern)
    return listing
