"""Leaving out files that hold an ECG or another signal instead of sound."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import PurePosixPath

from kshf.cohort.types import Cohort, Exclusion, RecordingListing
from kshf.messages.wording import counted, some_of

_SOUND = re.compile(
    r"(?<![a-z])(pcg|mic|steth\w*|sounds?|audio|phono\w*|korot\w*)(?![a-z])|心音|柯氏"
)
_OTHER = re.compile(
    r"(?<![a-z])(f?e[ck]g|e[em]g|ppg|scg|pleth|spo2|resp|acc(el(erometer)?)?|gyro|imu|pressure|心电图?)"
    r"(?![a-z])\d*([-_ ]?(lead|ch)[-_ ]?\d+)?"
)
# Words before "ecg" or the like that show the file is still a sound: p1_with_ecg, p1_normal_ecg.
_DESCRIBES = re.compile(r"(?<![a-z])(with(out)?|and|no|(ab)?normal)[-_ ]?$|\+$")


def leave_out_by_name(listing: RecordingListing, pattern: str | None) -> None:
    """Drop files such as ``p1_ecg.wav`` that accompany sounds, unless ``pattern`` asks for them."""
    if _OTHER.search(re.sub(r"\{.*?\}", "", (pattern or "").lower())):
        return
    paths = [PurePosixPath(name.lower()) for name in listing.recordings]
    others = {path for path in paths if names_other_signal(str(path))}
    sounds: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for path in set(paths) - others if others else ():
        sounds[_folder(path)] |= {_first_number(path), ""}
    # Drop all files named alike (every *_ecg.wav), even an ECG whose own sound file is missing.
    schemes = {_scheme(path) for path in others if _first_number(path) in sounds[_folder(path)]}
    entries, listing.entries, dropped, kept_others = listing.entries, [], [], []
    for entry, path in zip(entries, paths, strict=True):
        if path in others and _scheme(path) in schemes:
            listing.exclusions.append(Exclusion("other_signal", entry.path))
            dropped.append(entry.recording)
            continue
        listing.entries.append(entry)
        if path in others:
            kept_others.append(entry.recording)
    if dropped:
        listing.notes.append(
            "Left out, because the name says ECG or another signal and there are sounds too: "
            f"{counted(len(dropped), 'file')} ({some_of(dropped)}). A manifest can list them."
        )
    if kept_others:
        listing.notes.append(
            "Read as sounds, although the name says ECG or another signal: "
            f"{counted(len(kept_others), 'file')} ({some_of(kept_others)})."
        )


def leave_out_by_content(cohort: Cohort) -> Cohort:
    """Drop files whose channels are all ECG or other non-sound signals. Keep them, as faults, if a
    manifest or public data set lists them, or if their cohort would be left empty."""
    table = cohort.table
    is_other = table.status == "not_sound"
    for source, rows in cohort.by_source():
        is_listed = source.layout not in ("folder", "class_folders", "pattern", "sheet")
        if is_listed or is_other[rows.index].all():
            is_other[rows.index] = False
    if not is_other.any():
        return cohort
    note = (
        "Left out, because all channels are named as ECG or other signals: "
        f"{counted(is_other.sum(), 'record')} ({some_of(table.recording[is_other])})."
    )
    kept = table[~is_other].reset_index(drop=True)
    exclusions = (*cohort.exclusions, *(Exclusion("other_signal", p) for p in table.path[is_other]))
    return replace(cohort, table=kept, notes=(*cohort.notes, note), exclusions=exclusions)


def names_other_signal(name: str) -> bool:
    path = PurePosixPath(name.lower())
    if _SOUND.search(path.stem):
        return False
    if match := _OTHER.search(path.stem):
        return not _DESCRIBES.search(path.stem[: match.start()])
    return any(_OTHER.fullmatch(part) for part in path.parent.parts)


def _folder(path: PurePosixPath) -> tuple[str, ...]:
    """Return the file's folders, without those such as ``ECG`` and ``PCG`` that name a signal."""
    return tuple(p for p in path.parent.parts if not (_OTHER.fullmatch(p) or _SOUND.fullmatch(p)))


def _scheme(path: PurePosixPath) -> str:
    """Return the signal's name and the extension of a file: ``ecg.wav`` for ``p1_ecg.wav``."""
    return "".join(match[1] for match in _OTHER.finditer(str(path))) + path.suffix


def _first_number(path: PurePosixPath) -> str:
    number = re.search(r"\d+", _OTHER.sub("", path.stem))
    return number[0] if number else ""
