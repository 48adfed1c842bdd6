"""Finding recordings whose path, manifest and subject sheet give different labels."""

from collections.abc import Sequence

from kshf.cohort.labels import (
    MOST_CLASSES,
    is_blank,
    is_class_name,
    is_healthy_name,
    label_key,
    recognise_positive,
)
from kshf.cohort.path_parts import PathPart, find_parts
from kshf.cohort.types import RecordingEntry, RecordingListing
from kshf.messages.wording import counted, setting, some_of


def mark_contradictions(
    listing: RecordingListing,
    source: str,
    labels: Sequence[str],
    other_source: str,
    others: Sequence[str],
    *,
    same_words_only: bool = False,
) -> list[int] | None:
    """Mark a recording as faulty where its label in ``labels`` contradicts that in ``others``.

    Return the indices of those recordings, or None if the two lists cannot be compared.
    """
    wrong = _contradictions(labels, others, same_words_only=same_words_only)
    for k in wrong or ():
        cause = f"{source} says {labels[k]}, but {other_source} says {others[k]}"
        listing.entries[k].fail("label_conflict", cause)
    return wrong


def _contradictions(
    ones: Sequence[str], others: Sequence[str], *, same_words_only: bool
) -> list[int] | None:
    """Return the indices where two lists of labels disagree, or None if they are not comparable.

    Unless ``same_words_only``, ``hf`` and ``healthy`` are also compared with ``1`` and ``0``.
    """
    keys = {label: "" if is_blank(label) else label_key(label) for label in {*ones, *others}}
    ones, others = [keys[label] for label in ones], [keys[label] for label in others]
    words, other_words = set(ones) - {""}, set(others) - {""}
    diseased, other_diseased = _diseased_by_name(words), _diseased_by_name(other_words)
    if not words & other_words and (same_words_only or not (diseased and other_diseased)):
        return None

    def disagree(one: str, other: str) -> bool:
        if not (one and other) or one == other:
            return False
        if one in other_words and other in words:
            return True
        if one in diseased and other in other_diseased:
            return diseased[one] != other_diseased[other]
        # If both lists use a word such as "healthy", any other label contradicts it.
        return any(is_healthy_name(word) and word in words & other_words for word in (one, other))

    return [k for k, pair in enumerate(zip(ones, others, strict=True)) if disagree(*pair)]


def _diseased_by_name(words: set[str]) -> dict[str, bool]:
    if len(words) == 2 and (positive := recognise_positive(*words)):
        return {word: word == positive for word in words}
    return {word: not is_healthy_name(word) for word in words if is_class_name(word)}


def find_path_conflicts(
    listing: RecordingListing, labels: Sequence[str], *, user_named: bool
) -> tuple[list[tuple[RecordingEntry, str, str]], str]:
    """Find recordings whose path contradicts their label, such as ``hf/01.wav`` labelled healthy.

    Return (recording, class in path, label) for each, and a setting that turns this check off. If
    the user chose the label column (``user_named``), it may describe another disease, so only class
    names used on both sides are compared. Folders or name pieces that ``cohort.pattern`` reads as
    covariates are skipped.
    """
    entries = listing.entries
    covariates = [[entry.extras.get(name) for entry in entries] for name in listing.pattern_fields]
    for part in find_parts(listing.recordings, most_values=MOST_CLASSES):
        is_coded = all(map(str.isdecimal, part.distinct))
        if len(part.distinct) < 2 or part.values in covariates or (is_coded and part.token):
            continue
        wrong = _contradictions(part.values, labels, same_words_only=user_named or is_coded)
        if wrong and _is_about_classes(part, labels, len(wrong)):
            conflicts = [(entries[k], part.values[k], labels[k]) for k in wrong]
            return conflicts, setting("cohort.pattern", part.pattern_for("path_label"))
    return [], ""


def _is_about_classes(part: PathPart, labels: Sequence[str], conflicts: int) -> bool:
    """Return whether a folder name or file-name piece states the class. Words always count; a code
    such as the N in ``N_01.wav`` counts only if it mostly agrees with ``labels``."""
    if not all(value.isdecimal() or len(value) == 1 for value in part.distinct):
        return True
    pairs = zip(part.values, labels, strict=True)
    agreeing = sum(label_key(one) == label_key(other) for one, other in pairs)
    return len(part.distinct) <= len(set(labels)) and agreeing >= 2 * conflicts


def warn_of_path_conflicts(listing: RecordingListing) -> None:
    """Warn if, say, the manifest labels ``hf/01.wav`` as healthy. The manifest's label is kept."""
    if conflicts := find_path_conflicts(listing, listing.labels, user_named=True)[0]:
        names = some_of(f"{entry.recording} ({label})" for entry, _, label in conflicts)
        listing.warnings.append(
            "The manifest contradicts the class in the path of "
            f"{counted(len(conflicts), 'recording')}, and its labels are used: {names}."
        )
