"""Suggesting a ``cohort.pattern`` for file names that seem to hold subjects or labels."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePosixPath

from kshf.cohort.labels import is_class_name, label_key
from kshf.cohort.path_parts import SAMPLE, PathPart, find_parts, likelier_subject, token_pattern
from kshf.cohort.patterns import fields_of
from kshf.cohort.types import RecordingListing
from kshf.messages.wording import setting


def name_patterns(recordings: Sequence[str], labels: Sequence[str]) -> list[str]:
    """Suggest values of ``cohort.pattern``, such as ``{subject}_*`` for ``p07_apex.wav``.

    They also read the label from the name if all ``labels`` are empty. There are several if more
    than one piece of the names could be the subject ID.
    """
    step = max(1, len(recordings) // SAMPLE)
    size = min(len(recordings), SAMPLE) // 20 + 1  # Sample runs of files, to see an ID repeat.
    chosen = [k for k in range(len(recordings)) if k // size % step == 0]
    recordings, labels = [recordings[k] for k in chosen], [labels[k] for k in chosen]
    parts = [part for part in find_parts(recordings) if part.token and all(part.values)]

    label_at = None if any(labels) else next(filter(_holds_labels, parts), None)
    if label_at is not None:
        subjects = _subject_parts(parts, list(map(label_key, label_at.values)))
        both = [_with_label(subject, label_at, recordings) for subject in subjects]
        return both or [label_at.pattern_for("label")]
    if not any(labels):
        labels = [str(PurePosixPath(name).parent) for name in recordings]
    return [part.pattern for part in _subject_parts(parts, labels)]


def offer_patterns(listing: RecordingListing, cause: str, patterns: Sequence[str]) -> None:
    """Add a warning that suggests these values of ``cohort.pattern``, and store them for later."""
    settings = [setting("cohort.pattern", pattern) for pattern in patterns]
    if len(patterns) == 1:
        listing.advice["pattern"] = patterns[0]
        listing.warnings.append(f"{cause} This would fit: {settings[0]}")
    else:
        listing.pattern_choices = tuple(patterns)
        listing.warnings.append(f"{cause} Several patterns would fit: {' or '.join(settings)}")


def _with_label(subject: PathPart, label: PathPart, recordings: Sequence[str]) -> str:
    """Build a pattern such as ``{label}_{subject}_*``; if none fits, one for the subject alone."""
    if subject.token and label.token:
        (_, k, field), (separators, index, _) = subject.token, label.token
        wanted = [
            {"label": a, "subject": b} for a, b in zip(label.values, subject.values, strict=True)
        ]
        for at in (k, index + 1):
            if at != index and at <= len(separators):
                pattern = token_pattern(separators, {index: "{label}", at: field})
                if fields_of(pattern, recordings) == wanted:
                    return pattern
    return subject.pattern


def _holds_labels(part: PathPart) -> bool:
    count, known = len(set(map(label_key, part.distinct))), sum(map(is_class_name, part.values))
    return 2 <= count <= len(part.values) / 2 and known >= 0.2 * len(part.values)


def _subject_parts(parts: Sequence[PathPart], labels: Sequence[str]) -> list[PathPart]:
    parts = _one_per_position(parts)
    if named := [part for part in parts if part.kind == "subject" and len(part.distinct) > 1]:
        return [min(named, key=lambda p: len(p.distinct))] if any(map(_is_shared, named)) else []
    fitting = [part for part in parts if _keeps_one_label(part, labels)]
    shared = [part for part in fitting if _is_shared(part) and len(part.distinct) > 1]
    numbers = [part for part in shared if part.kind in ("number", "record")]
    kept = [part for part in numbers if not likelier_subject(part, fitting)]
    kept += [part for part in shared if numbers and _could_be_name(part, numbers, labels)]
    has_takes = any(likelier_subject(part, kept) for part in parts if part not in kept)
    fewest = max(2 if has_takes else 3, len(set(labels)) + 1, len(labels) / 40)
    if not any(len(part.distinct) >= fewest for part in kept):
        return []
    kept.sort(key=lambda part: part.position)
    return [p for k, p in enumerate(kept) if not any(_is_detail_of(p, first) for first in kept[:k])]


def _could_be_name(part: PathPart, numbers: Sequence[PathPart], labels: Sequence[str]) -> bool:
    """Guess whether a word in the file names is a person's name, as in anna_1, anna_2 and ben_1."""
    if part.kind != "text" or len(part.distinct) <= len(set(labels)):
        return False
    return all(
        number.recurs_across(part.values)
        and (number.is_counter or not part.recurs_across(number.values))
        and (part.position < number.position or len(part.distinct) >= len(number.distinct))
        for number in numbers
    )


def _is_detail_of(later: PathPart, first: PathPart) -> bool:
    """Return whether the file-name piece ``later`` only describes the subject in ``first``.

    For example, 71 in ``p07_71.wav`` may be p07's age or a running file number, and not an ID.
    """
    if not first.recurs_across(later.values):  # One value per subject, such as an age.
        return True
    return not first.is_counter and first.kind != "text" and not later.recurs_across(first.values)


def _one_per_position(parts: Sequence[PathPart]) -> list[PathPart]:
    """Keep one candidate ID per file-name piece: all of ``p07``, or else its digits, ``07``."""

    def rank(part: PathPart) -> tuple[bool, int]:
        is_token = "{subject}" in part.pattern
        is_id = all(re.fullmatch(r"[^\W\d]*-?\d+|[0-9a-f]{4,}|\D+", v) for v in part.distinct)
        return not (is_token and is_id), len(part.distinct)

    best: dict[tuple[int, int], PathPart] = {}
    for part in sorted(parts, key=rank):
        # Skip a piece of the file name that has digits in some files but not in others.
        if len({bool(re.search(r"\d", value)) for value in part.distinct}) == 1:
            best.setdefault(part.position, part)
    return list(best.values())


def _is_shared(part: PathPart) -> bool:
    return len(part.distinct) <= (0.99 if part.kind == "subject" else 0.85) * len(part.values)


def _keeps_one_label(part: PathPart, labels: Sequence[str]) -> bool:
    repeated = sum(count > 1 for count in Counter(part.values).values())
    return part.recurs_across(labels) <= 0.1 * repeated
