"""Assigning recordings to subjects, and linking subjects who must share a fold."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from pathlib import PurePosixPath

from kshf.cohort.clips import split_clip
from kshf.cohort.labels import is_blank, unify
from kshf.cohort.name_patterns import name_patterns, offer_patterns
from kshf.cohort.types import RecordingEntry, RecordingListing
from kshf.errors import KshfError
from kshf.messages.wording import counted, natural_order, some_of

_SHARED_IDS = (
    "The file names seem to share subject IDs. Without them one person is both trained and tested "
    "on, and the scores are too high."
)


class UnionFind:
    """Tracks which names are linked, directly or through others. ``root`` returns the same name,
    the first in sort order (p2 before p10), for all that are linked."""

    def __init__(self) -> None:
        self.parent: dict[str, str] = {}

    def root(self, name: str) -> str:
        while self.parent.setdefault(name, name) != name:
            self.parent[name] = self.parent[self.parent[name]]
            name = self.parent[name]
        return name

    def union(self, names: Iterable[str]) -> None:
        roots = {self.root(name) for name in names}
        if len(roots) > 1:
            self.parent.update(dict.fromkeys(roots, min(roots, key=natural_order)))


def join(sets: Iterable[Iterable[str]]) -> dict[str, str]:
    """Merge overlapping sets: {a, b} and {b, c} give {a: a, b: a, c: a}, each to the first name."""
    links = UnionFind()
    for names in sets:
        links.union(names)
    return {name: links.root(name) for name in links.parent}


def assign_subjects(listing: RecordingListing, *, pattern: str | None, labelled: bool) -> None:
    """Unify the spellings of subject IDs. A recording without an ID gets its file name as one."""
    entries = listing.entries
    known = [entry for entry in entries if not is_blank(entry.subject)]
    spelling = unify((entry.subject for entry in known), subject_key)
    for entry in entries:
        if entry.subject in spelling:
            entry.subject = spelling[entry.subject]
            continue
        entry.subject = split_clip(entry.recording)[0]
        if known and labelled:
            cause = "the pattern does not match its name" if pattern else "it has none"
            entry.fail("no_subject", f"other recordings have a subject ID, but {cause}")
    listing.has_subject_ids = bool(known)
    if not known and listing.layout not in ("file", "cinc2016"):
        settings = (
            "cohort.subject or cohort.pattern" if listing.layout == "manifest" else "cohort.pattern"
        )
        advice = "" if listing.layout == "arrays" else f" Set {settings} if the IDs are known."
        listing.notes.append(
            "There are no subject IDs, so each recording is its own subject; scores are optimistic "
            f"if one person has several.{advice}"
        )
        _suggest_id_pattern(listing)
    elif listing.has_guessed_subjects and pattern is None and len(spelling) == len(entries):
        _suggest_id_pattern(listing)
    if known and pattern is None and listing.layout == "class_folders":
        names = some_of(sorted(set(spelling.values()), key=natural_order))
        listing.notes.append(f"Each subfolder of a class is treated as one subject: {names}.")
    listing.notes += _spelling_notes(spelling)


def _suggest_id_pattern(listing: RecordingListing) -> None:
    entries = sorted(listing.entries, key=lambda entry: entry.recording)
    if listing.layout == "arrays" or "pattern" in listing.advice or listing.pattern_choices:
        return
    patterns = name_patterns([e.recording for e in entries], [e.label for e in entries])
    patterns = [pattern for pattern in patterns if "{subject" in pattern]
    if patterns and listing.pattern_fields:  # Do not offer to replace the user's own pattern.
        listing.warnings.append(f"{_SHARED_IDS} Add {{subject}} to cohort.pattern.")
    elif patterns:
        offer_patterns(listing, _SHARED_IDS, patterns)


def note_label_changes(listing: RecordingListing) -> None:
    labels = defaultdict(set)
    for entry in listing.entries:
        if entry.label:
            labels[entry.subject].add(entry.label)
    if changing := sorted(subject for subject in labels if len(labels[subject]) > 1):
        listing.notes.append(
            f"The label changes between recordings of {counted(len(changing), 'subject')} "
            f"({some_of(changing)}); folds of subjects keep them together."
        )


def subject_key(subject: str) -> str:
    """Normalise a subject ID. Keep leading zeros, because 007 and 7 may be two people."""
    text = "".join(unicodedata.normalize("NFKC", subject).casefold().split())
    return re.sub(r"^([0-9]+)(\.0+|,00?)$", r"\1", text)


def apply_subject_pattern(entries: list[RecordingEntry], pattern: str) -> None:
    try:
        expression = re.compile(pattern)
    except re.error as error:
        raise KshfError(
            f"cohort.subject_pattern={pattern} is not a regular expression ({error})"
        ) from error
    group = expression.groupindex.get("subject", min(expression.groups, 1))
    for entry in entries:
        name = PurePosixPath(entry.recording)
        match = expression.search(name.stem) or expression.search(name.name)
        entry.subject = (match[group] or "") if match else ""
    if not any(entry.subject for entry in entries):
        names = some_of(PurePosixPath(entry.recording).name for entry in entries)
        raise KshfError(f"cohort.subject_pattern={pattern} matches none of {names}")


def _spelling_notes(spelling: dict[str, str]) -> list[str]:
    typed, padded = defaultdict(set), defaultdict(set)
    for written, subject in spelling.items():
        typed[subject].add(written)
        padded[subject.lstrip("0")].add(subject)
    notes = []
    if merged := _format_variants(typed.values()):
        notes.append(f"These spellings are treated as one subject each: {merged}.")
    if apart := _format_variants(padded.values()):
        notes.append(f"IDs that differ in leading zeros are treated as different people: {apart}.")
    return notes


def _format_variants(sets: Iterable[set[str]]) -> str:
    return some_of(sorted(" / ".join(sorted(names)) for names in sets if len(names) > 1))
