"""The ``cohort.pattern`` to suggest for file names that seem to hold subjects or labels."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePosixPath

from kshf.cohort.labels import is_class_name, label_key
from kshf.cohort.patterns import fields_of
from kshf.cohort.places import SAMPLE, Place, find_places, likelier_subject, token_pattern
from kshf.cohort.types import Listing
from kshf.messages.wording import setting


def name_patterns(recordings: Sequence[str], labels: Sequence[str]) -> list[str]:
    """Patterns that read the subjects and, if there are no ``labels``, the labels.

    There is none if the names hold neither, and there are several if the names leave it open which
    number is the subject.
    """
    step = max(1, len(recordings) // SAMPLE)
    size = min(len(recordings), SAMPLE) // 20 + 1  # Neighbours stay together, as IDs do.
    chosen = [k for k in range(len(recordings)) if k // size % step == 0]
    recordings, labels = [recordings[k] for k in chosen], [labels[k] for k in chosen]
    places = [place for place in find_places(recordings) if place.token and all(place.values)]

    label_at = None if any(labels) else next(filter(_holds_labels, places), None)
    if label_at is not None:
        subjects = _subject_places(places, list(map(label_key, label_at.values)))
        both = [_with_label(subject, label_at, recordings) for subject in subjects]
        return both or [label_at.pattern_for("label")]
    if not any(labels):
        labels = [str(PurePosixPath(name).parent) for name in recordings]
    return [place.pattern for place in _subject_places(places, labels)]


def offer_patterns(listing: Listing, cause: str, patterns: Sequence[str]) -> None:
    """Warn, and advise the pattern if there is only one. Of several, the user must choose."""
    settings = [setting("cohort.pattern", pattern) for pattern in patterns]
    if len(patterns) == 1:
        listing.advice["pattern"] = patterns[0]
        listing.warnings.append(f"{cause} This would fit: {settings[0]}")
    else:
        listing.pattern_choices = tuple(patterns)
        listing.warnings.append(f"{cause} Several patterns would fit: {' or '.join(settings)}")


def _with_label(subject: Place, label: Place, recordings: Sequence[str]) -> str:
    """A pattern for the subject and the label, or for the subject alone if none gives both."""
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


def _holds_labels(place: Place) -> bool:
    count, known = len(set(map(label_key, place.distinct))), sum(map(is_class_name, place.values))
    return 2 <= count <= len(place.values) / 2 and known >= 0.2 * len(place.values)


def _subject_places(places: Sequence[Place], labels: Sequence[str]) -> list[Place]:
    places = _one_for_each_number(places)
    if named := [place for place in places if place.kind == "subject" and len(place.distinct) > 1]:
        return [min(named, key=lambda p: len(p.distinct))] if any(map(_is_shared, named)) else []
    fitting = [place for place in places if _keeps_one_label(place, labels)]
    shared = [place for place in fitting if _is_shared(place) and len(place.distinct) > 1]
    numbers = [place for place in shared if place.kind in ("number", "record")]
    kept = [place for place in numbers if not likelier_subject(place, fitting)]
    kept += [place for place in shared if numbers and _could_be_name(place, numbers, labels)]
    has_takes = any(likelier_subject(place, kept) for place in places if place not in kept)
    fewest = max(2 if has_takes else 3, len(set(labels)) + 1, len(labels) / 40)
    if not any(len(place.distinct) >= fewest for place in kept):
        return []
    kept.sort(key=lambda place: place.position)
    return [p for k, p in enumerate(kept) if not any(_settles(first, p) for first in kept[:k])]


def _could_be_name(place: Place, numbers: Sequence[Place], labels: Sequence[str]) -> bool:
    """Whether words may be the people, as in anna_1 and anna_2, or in anna_71 and ben_71."""
    if place.kind != "text" or len(place.distinct) <= len(set(labels)):
        return False
    return all(
        number.recurs_across(place.values)
        and (number.is_counter or not place.recurs_across(number.values))
        and (place.position < number.position or len(place.distinct) >= len(number.distinct))
        for number in numbers
    )


def _settles(first: Place, later: Place) -> bool:
    """Whether a later place only describes the people of the first, or numbers their recordings."""
    if not first.recurs_across(later.values):  # As an age does.
        return True
    return not first.is_counter and first.kind != "text" and not later.recurs_across(first.values)


def _one_for_each_number(places: Sequence[Place]) -> list[Place]:
    """A whole token and its digits are one place. Take the token if it ends with its number."""

    def rank(place: Place) -> tuple[bool, int]:
        is_token = "{subject}" in place.pattern
        is_id = all(re.fullmatch(r"[^\W\d]*-?\d+|[0-9a-f]{4,}|\D+", v) for v in place.distinct)
        return not (is_token and is_id), len(place.distinct)

    best: dict[tuple[int, int], Place] = {}
    for place in sorted(places, key=rank):
        # A token that is a word in some names and a number in others is no ID.
        if len({bool(re.search(r"\d", value)) for value in place.distinct}) == 1:
            best.setdefault(place.position, place)
    return list(best.values())


def _is_shared(place: Place) -> bool:
    return len(place.distinct) <= (0.99 if place.kind == "subject" else 0.85) * len(place.values)


def _keeps_one_label(place: Place, labels: Sequence[str]) -> bool:
    repeated = sum(count > 1 for count in Counter(place.values).values())
    return place.recurs_across(labels) <= 0.1 * repeated
