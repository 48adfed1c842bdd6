"""Applying ``cohort.pattern``, which reads columns from each file's path."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from kshf.cohort.clips import split_clip
from kshf.cohort.labels import label_key
from kshf.cohort.types import RecordingListing
from kshf.errors import KshfError
from kshf.messages.wording import some_of

_PART = re.compile(r"\{([^\W\d]\w*)(:d)?\}|(\*\*/|\*)")


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """Turn a ``cohort.pattern`` into a regex for the end of a path; the extension is optional."""
    pieces, fields = _PART.split(pattern.replace("\\", "/").removeprefix("./")), set()
    expression = ""
    for text, name, digits, star in zip(*[iter([*pieces, None, None, None])] * 4, strict=True):
        if re.search("[{}]", text or ""):
            raise KshfError(
                f"cohort.pattern={pattern} has a stray brace; a field is like {{label}}"
            )
        expression += re.escape(text or "")
        if star:
            expression += "[^/]*?" if star == "*" else "(?:[^/]+/)*?"
        elif name in fields:
            expression += f"(?P={name})"
        elif name:
            expression += rf"(?P<{name}>\d+)(?!\d)" if digits else f"(?P<{name}>[^/]+?)"
            fields.add(name)
    if not fields:
        raise KshfError(f"cohort.pattern={pattern} has no field, such as {{label}} or {{subject}}")
    return re.compile(rf"(?:^|/){expression}(?:\.\w{{2,4}})?$", re.IGNORECASE)


def fields_of(pattern: str, recordings: Sequence[str]) -> list[dict[str, str]]:
    """Return what ``pattern`` reads from each path, as in {"subject": "07"}; {} if no match."""
    expression = compile_pattern(pattern)
    matches = (expression.search(split_clip(name)[0]) for name in recordings)
    return [{k: v.strip() for k, v in m.groupdict().items()} if m else {} for m in matches]


def apply_pattern(listing: RecordingListing, pattern: str) -> None:
    """Fill columns such as label and subject from each file's path, replacing earlier values."""
    names = listing.recordings
    rows = fields_of(pattern, names)
    if not any(rows):
        raise KshfError(f"cohort.pattern={pattern} fits none of {some_of(names, most=3)}")
    listing.pattern_fields = tuple(compile_pattern(pattern).groupindex)
    for name in listing.pattern_fields:
        listing.add_column(name, [fields.get(name, "") for fields in rows])
    for entry, fields in zip(listing.entries, rows, strict=True):
        if not fields:
            entry.fail("no_match", f"its path does not fit cohort.pattern={pattern}")
    if re.search(r"\{label\}.*/.*\{subject", pattern):
        _separate_reused_ids(listing)


def _separate_reused_ids(listing: RecordingListing) -> None:
    """Treat ``hf/01`` and ``healthy/01`` as two people if each class numbers its subjects anew."""
    numbers = defaultdict(set)
    for entry in listing.entries:
        if entry.subject:
            numbers[label_key(entry.label)].add(entry.subject)
    counts = Counter(number for each in numbers.values() for number in each)
    shared = sum(count > 1 for count in counts.values())
    if not all(map(str.isdecimal, counts)) or 2 * shared <= min(map(len, numbers.values())):
        return
    by_number = defaultdict(set)
    for entry in listing.entries:
        if entry.subject:
            number, entry.subject = entry.subject, f"{entry.label}/{entry.subject}"
            by_number[number].add(entry.subject)
    listing.kin += [tuple(sorted(names)) for names in by_number.values()]
    listing.notes.append(
        "The same numbers recur in each class, and are treated as different people. "
        "In case they are not, equal numbers share a fold."
    )
