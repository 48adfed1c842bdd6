"""ECGs and other signals that were recorded beside the sounds, as files of their own."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import PurePosixPath

from kshf.cohort.types import Cohort, Listing
from kshf.messages.wording import counted, some_of

_SOUND = re.compile(
    r"(?<![a-z])(pcg|mic|steth\w*|sounds?|audio|phono\w*|korot\w*)(?![a-z])|心音|柯氏"
)
_OTHER = re.compile(
    r"(?<![a-z])(f?e[ck]g|e[em]g|ppg|scg|pleth|spo2|resp|acc(el(erometer)?)?|gyro|imu|pressure|心电图?)"
    r"(?![a-z])\d*([-_ ]?(lead|ch)[-_ ]?\d+)?"
)
# A file named p1_with_ecg holds a sound, and one named p1_normal_ecg describes a patient.
_DESCRIBES = re.compile(r"(?<![a-z])(with(out)?|and|no|(ab)?normal)[-_ ]?$|\+$")


def leave_out_by_name(listing: Listing, pattern: str | None) -> None:
    """Drop each file that is named as another signal, if a sound lies beside it.

    A signal that ``pattern`` names is kept, because the user asked for it.
    """
    if _OTHER.search(re.sub(r"\{.*?\}", "", (pattern or "").lower())):
        return
    paths = [PurePosixPath(entry.recording.lower()) for entry in listing.entries]
    others = set(filter(names_other_signal, paths))
    sounds: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for path in set(paths) - others if others else ():
        sounds[_folder(path)] |= {_first_number(path), ""}
    # A subject's ECG is no sound even if that one subject's sound is missing.
    schemes = {_scheme(path) for path in others if _first_number(path) in sounds[_folder(path)]}
    entries, listing.entries, doubtful = listing.entries, [], []
    for entry, path in zip(entries, paths, strict=True):
        is_dropped = path in others and _scheme(path) in schemes
        (listing.left_out if is_dropped else listing.entries).append(entry)
        if path in others and not is_dropped:
            doubtful.append(entry.recording)
    if dropped := [entry.recording for entry in listing.left_out]:
        listing.notes.append(
            "Left out, because the name says ECG or another signal and sounds lie beside them: "
            f"{counted(len(dropped), 'file')} ({some_of(dropped)}). A manifest can list them."
        )
    if doubtful:
        listing.notes.append(
            "Read as sounds, although the name says ECG or another signal: "
            f"{counted(len(doubtful), 'file')} ({some_of(doubtful)})."
        )


def leave_out_by_content(cohort: Cohort) -> Cohort:
    """Drop the records that screening found to hold no sound, unless a manifest lists them.

    They stay as faults if there is no other recording.
    """
    table = cohort.table
    is_other = table.status == "not_sound"
    if cohort.layout not in ("folder", "class_folders", "pattern", "sheet") or is_other.all():
        return cohort
    if not is_other.any():
        return cohort
    note = (
        "Left out, because all channels are named as ECG or other signals: "
        f"{counted(is_other.sum(), 'record')} ({some_of(table.recording[is_other])})."
    )
    kept = table[~is_other].reset_index(drop=True)
    return replace(cohort, table=kept, notes=(*cohort.notes, note))


def names_other_signal(path: PurePosixPath) -> bool:
    """Whether a path in lower case says that its file is an ECG or the like, and no sound."""
    if _SOUND.search(path.stem):
        return False
    if match := _OTHER.search(path.stem):
        return not _DESCRIBES.search(path.stem[: match.start()])
    return any(_OTHER.fullmatch(part) for part in path.parent.parts)


def _folder(path: PurePosixPath) -> tuple[str, ...]:
    """The file's folder, in which ``ECG/`` and ``PCG/`` count as the same."""
    return tuple(p for p in path.parent.parts if not (_OTHER.fullmatch(p) or _SOUND.fullmatch(p)))


def _scheme(path: PurePosixPath) -> str:
    """What the names of one device's files share: the signal's word and the extension."""
    return "".join(match[1] for match in _OTHER.finditer(str(path))) + path.suffix


def _first_number(path: PurePosixPath) -> str:
    number = re.search(r"\d+", _OTHER.sub("", path.stem))
    return number[0] if number else ""
