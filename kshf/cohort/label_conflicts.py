"""Recordings whose path states one class while a table states another."""

from collections.abc import Sequence

from kshf.cohort.labels import (
    MOST_CLASSES,
    is_blank,
    is_class_name,
    is_healthy_name,
    label_key,
    recognise_positive,
)
from kshf.cohort.places import Place, find_places
from kshf.cohort.types import Entry, Listing
from kshf.messages.wording import counted, setting, some_of


def mark_contradictions(
    listing: Listing,
    source: str,
    labels: Sequence[str],
    other_source: str,
    others: Sequence[str],
    *,
    same_words_only: bool = False,
) -> list[int] | None:
    """Make a fault of each entry that two sources label differently; see ``_contradictions``."""
    wrong = _contradictions(labels, others, same_words_only=same_words_only)
    for k in wrong or ():
        cause = f"{source} says {labels[k]}, but {other_source} says {others[k]}"
        listing.entries[k].fail("label_conflict", cause)
    return wrong


def _contradictions(
    ones: Sequence[str], others: Sequence[str], *, same_words_only: bool
) -> list[int] | None:
    """The positions at which two sources of labels disagree, or None if they cannot be compared.

    Unless ``same_words_only``, ``hf`` and ``healthy`` are also compared with ``1`` and ``0``.
    """
    keys = {label: "" if is_blank(label) else label_key(label) for label in {*ones, *others}}
    ones, others = [keys[label] for label in ones], [keys[label] for label in others]
    words, other_words = set(ones) - {""}, set(others) - {""}
    sides, other_sides = _sides(words), _sides(other_words)
    if not words & other_words and (same_words_only or not (sides and other_sides)):
        return None

    def disagree(one: str, other: str) -> bool:
        if not (one and other) or one == other:
            return False
        if one in other_words and other in words:
            return True
        if one in sides and other in other_sides:
            return sides[one] != other_sides[other]
        # Anything but "healthy" contradicts "healthy" if both sources use that word.
        return any(is_healthy_name(word) and word in words & other_words for word in (one, other))

    return [k for k, pair in enumerate(zip(ones, others, strict=True)) if disagree(*pair)]


def _sides(words: set[str]) -> dict[str, bool]:
    """Whether each label is a diseased class, as far as the names tell."""
    if len(words) == 2 and (positive := recognise_positive(*words)):
        return {word: word == positive for word in words}
    return {word: not is_healthy_name(word) for word in words if is_class_name(word)}


def _path_conflicts(
    listing: Listing, labels: Sequence[str], *, is_named: bool
) -> tuple[list[tuple[Entry, str, str]], str]:
    """Each contradicted entry with its path's class and its label, and the setting that ends this.

    ``is_named`` says that the user chose the column of ``labels``, which may then be about another
    disease than the folders. A place that ``cohort.pattern`` reads into a covariate is no class.
    """
    entries = listing.entries
    taken = [[entry.extras.get(name) for entry in entries] for name in listing.pattern_fields]
    for place in find_places([entry.recording for entry in entries], most_values=MOST_CLASSES):
        is_coded = all(map(str.isdecimal, place.distinct))
        if len(place.distinct) < 2 or place.values in taken or (is_coded and place.token):
            continue
        wrong = _contradictions(place.values, labels, same_words_only=is_named or is_coded)
        if wrong and _is_about_classes(place, labels, len(wrong)):
            conflicts = [(entries[k], place.values[k], labels[k]) for k in wrong]
            return conflicts, setting("cohort.pattern", place.pattern_for("path_label"))
    return [], ""


def _is_about_classes(place: Place, labels: Sequence[str], conflicts: int) -> bool:
    """Names such as 1 and 2, or N and Y, are classes only if they mostly agree with the labels."""
    if not all(value.isdecimal() or len(value) == 1 for value in place.distinct):
        return True
    pairs = zip(place.values, labels, strict=True)
    agreeing = sum(label_key(one) == label_key(other) for one, other in pairs)
    return len(place.distinct) <= len(set(labels)) and agreeing >= 2 * conflicts


def mark_path_conflicts(
    listing: Listing, labels: Sequence[str], source: str, *, is_named: bool
) -> str:
    """Make each contradiction a fault. Returns the setting that lets ``source`` decide, if any."""
    conflicts, way_out = _path_conflicts(listing, labels, is_named=is_named)
    for entry, in_path, label in conflicts:
        entry.fail("label_conflict", f"its path says {in_path}, but {source} says {label}")
    return way_out


def warn_of_path_conflicts(listing: Listing) -> None:
    """A manifest states each file's label, so it is obeyed, and a contradiction is only shown."""
    labels = [entry.label for entry in listing.entries]
    if conflicts := _path_conflicts(listing, labels, is_named=True)[0]:
        names = some_of(f"{entry.recording} ({label})" for entry, _, label in conflicts)
        listing.warnings.append(
            f"The manifest contradicts the class in the path of "
            f"{counted(len(conflicts), 'recording')}, and is followed: {names}."
        )
