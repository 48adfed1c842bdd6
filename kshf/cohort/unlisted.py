"""Reporting files in a cohort's folder that might be recordings but are not used."""

from collections.abc import Collection
from pathlib import Path

from kshf.cohort.clips import split_clip
from kshf.cohort.files import entry_for, files_under, is_clutter, is_recording, recordings_among
from kshf.cohort.types import Exclusion, RecordingEntry, RecordingListing
from kshf.io.audio.wfdb_records import segment_files
from kshf.io.tables.reading import ARCHIVE_SUFFIXES, SHEET_SUFFIXES
from kshf.messages.wording import some_of

_NO_SIGNAL = (
    *SHEET_SUFFIXES,
    *(".pdf", ".doc", ".docx", ".pptx", ".rtf", ".md", ".html", ".json", ".yaml", ".yml", ".xml"),
    *(".png", ".jpg", ".jpeg", ".gif", ".svg", ".bmp", ".tif", ".tiff", ".db", ".ini", ".log"),
    *(".py", ".ipynb", ".m", ".r", ".sh", ".atr", ".tdms_index", ".sha256", ".lock", ".bib"),
)
_NOTES = {
    "not_listed": "recording{s} in the folder {are} not listed, and left out",
    "same_name": "file{s} beside a recording of the same name {are} skipped",
    "archive": "archive{s} {are} not read; unpack {it} first",
    "unknown_format": "file{s} of a kind that kshf cannot read {are} left out",
}


def note_unlisted(
    listing: RecordingListing, *, whole_folder: bool, sheets: Collection[Path] = ()
) -> None:
    """Tell the user of files that are not used, but may be recordings.

    Search every folder if ``whole_folder``, or else only those that hold a listed recording.
    """
    entries: list[RecordingEntry | Exclusion] = [*listing.entries, *listing.exclusions]
    listed = {Path(split_clip(e.path)[0]) for e in entries if e.status != "missing"}
    if whole_folder:
        files = files_under(listing.root, strict=False)
    else:
        files = [
            path for folder in sorted({p.parent for p in listed}) for path in _files_in(folder)
        ]
    if listing.layout == "cinc2016":  # Its validation folder repeats training recordings.
        files = [p for p in files if {"annotations", "validation"}.isdisjoint(p.parts[-4:])]
    stems = {path.with_suffix("") for path in listed}
    headers = (path for path in listed if path.suffix.lower() == ".hea")
    used = {*listed, *sheets, *(part for header in headers for part in segment_files(header))}
    others = [path for path in files if path not in used]
    same_stem = [
        p for p in others if p.with_suffix("") in stems and p.suffix not in (".hea", ".dat")
    ]
    other_stem = [path for path in others if path.with_suffix("") not in stems]
    readable = recordings_among(other_stem)
    stems = {path.with_suffix("") for path in readable}
    unreadable = [
        path
        for path in other_stem
        if path.with_suffix("") not in stems
        and (path.suffix.lower() not in _NO_SIGNAL if path.suffix else not path.name.isupper())
    ]
    kinds = {
        "not_listed": readable,
        "same_name": [p for p in same_stem if is_recording(p)],
        "archive": [p for p in unreadable if p.suffix.lower() in ARCHIVE_SUFFIXES],
        "unknown_format": [p for p in unreadable if p.suffix.lower() not in ARCHIVE_SUFFIXES],
    }
    for reason, paths in kinds.items():
        if paths:
            listing.exclusions += [Exclusion(reason, str(path)) for path in paths]
            sentence = _NOTES[reason]
            s, are, it = ("", "is", "it") if len(paths) == 1 else ("s", "are", "them")
            names = some_of(entry_for(path, listing.root).recording for path in paths)
            listing.notes.append(f"{len(paths):,} {sentence.format(s=s, are=are, it=it)}: {names}.")


def _files_in(folder: Path) -> list[Path]:
    try:
        return sorted(p for p in folder.iterdir() if not is_clutter(p.name) and p.is_file())
    except (OSError, ValueError):
        return []
