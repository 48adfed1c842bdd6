"""Guessing what folder names mean: in ``train/hf/p07/a.wav``, a split, a class and a subject."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import PurePosixPath
from statistics import median

from kshf.cohort.labels import MOST_CLASSES, is_class_name
from kshf.cohort.name_patterns import name_patterns
from kshf.cohort.patterns import fields_of
from kshf.cohort.types import RecordingListing
from kshf.cohort.vocabulary import POSITIONS, VISIT_WORDS, kind_of_names, split_name
from kshf.messages.wording import natural_order, setting, some_of

_FEW_RECORDINGS = 4
_NUMBERED_CLASS = re.compile(r"(class|label|grade|stage|group|level|type|nyha)[-_ ]?\d", re.I)
_NOT_AN_ID = re.compile(rf"{POSITIONS}|({VISIT_WORDS})-?\d+|\D{{3,}}")


def read_folders(
    listing: RecordingListing, pattern: str | None, *, has_subjects: bool
) -> tuple[str, list[str]] | None:
    """Set each recording's label and subject from its folders, as in ``hf/p07/apex.wav``.

    Return None or, if the folders are unclear, the reason and ``cohort.pattern`` values to suggest.
    Train and test folders become the column ``split``; folders that all files share are ignored.
    """
    entries = listing.entries
    paths = [entry.recording.split("/")[:-1] for entry in entries]
    depth = max(map(len, paths))
    levels = [[parts[k] if k < len(parts) else "" for parts in paths] for k in range(depth)]
    fields = [_field(level) for level in levels]
    if "{split}" in fields:
        splits = levels[fields.index("{split}")]
        listing.add_column("split", [split_name(name) or "" for name in splits])
    meaningful = [k for k, field in enumerate(fields) if field not in ("{split}", "*")]
    if not meaningful or 2 * sum(map(bool, levels[meaningful[0]])) <= len(entries):
        return None
    top, *below = meaningful
    recordings = [entry.recording for entry in entries]
    if pattern is not None and _reads_level(pattern, recordings, levels[top]):
        return None
    if not fields[top] and _hold_one_person_each(levels[top], recordings):
        fields[top] = "{subject}"
    if fields[top]:
        reason = f"The folders {_examples(levels[top])} do not look like classes."
        return reason, _suggestions(recordings, levels, fields)
    if (
        below
        and not has_subjects
        and not _are_people(fields[below[0]], levels[top], levels[below[0]])
    ):
        reason = f"The subfolders {_examples(levels[below[0]])} do not look like people."
        return reason, _suggestions(recordings, levels, fields)
    listing.layout = "class_folders"
    listing.add_column("label", levels[top])
    if below:
        listing.add_column("subject", levels[below[0]])
    classes = set(levels[top]) - {""}
    if len(classes) > 2 and not has_subjects and not any(map(is_class_name, classes)):
        pattern = setting("cohort.pattern", "*/" * top + "{subject}/**/*")
        listing.notes.append(
            f"The folders {_examples(classes)} are treated as classes. "
            f"If each is a person, set {pattern}"
        )
    return None


def _reads_level(pattern: str, recordings: Sequence[str], level: Sequence[str]) -> bool:
    """Return whether ``pattern`` already captures these folder names (one per recording), as
    ``{site}/*`` captures ``london`` in ``london/a.wav``."""
    pairs = [
        (row, name)
        for row, name in zip(fields_of(pattern, recordings), level, strict=True)
        if row and name
    ]
    return bool(pairs) and any(
        all(row[field] == name for row, name in pairs) for field in pairs[0][0]
    )


def _field(level: Sequence[str]) -> str:
    """Guess what sibling folders stand for, as a piece of ``cohort.pattern``: day1 and day2 give
    ``{visit}``, p01 and p02 ``{subject}``, a lone name ``*``, and hf and healthy (no guess) ""."""
    names = set(level) - {""}
    if len(names) == 1:
        return "*"
    prefixes = {re.split("[-_ ]", name)[0] for name in names}
    names_classes = 1 < len(prefixes) < len(names) and any(map(is_class_name, prefixes))
    if (kind := kind_of_names(names)) and not (kind == "subject" and names_classes):
        return f"{{{kind}}}"
    for mark in "_- ":
        halves = [name.rpartition(mark) for name in names]
        firsts, lasts = ({half[k] for half in halves} for k in (0, 2))
        is_grid = len(firsts) * len(lasts) == len(names) and min(len(firsts), len(lasts)) > 1
        kinds = [kind_of_names(half) if len(half) > 1 else None for half in (firsts, lasts)]
        if "" not in firsts and (is_grid or any(kinds)):
            label = int(bool(kinds[0]) or (not kinds[1] and any(map(is_class_name, lasts))))
            named = [kind or ("label" if k == label else "part") for k, kind in enumerate(kinds)]
            return mark.join(f"{{{name}}}" for name in named)
    return "{subject}" if len(names) > MOST_CLASSES else ""


def _hold_one_person_each(folders: Sequence[str], recordings: Sequence[str]) -> bool:
    """Guess whether each folder is one person (``anna/apex.wav``) and not a class (``hf/01.wav``).
    People's folders are many and small, or hold the same few file names."""
    sizes = Counter(filter(None, folders))
    if any(is_class_name(name) or _NUMBERED_CLASS.match(name) for name in sizes):
        return False
    insides = Counter(
        _inside(folder, name) for folder, name in zip(folders, recordings, strict=True) if folder
    )
    recurring = [name for name, count in insides.items() if count > 1]
    size, is_numbered = median(sizes.values()), all(re.search(r"\d", name) for name in sizes)
    if 2 * sum(insides[name] for name in recurring) > insides.total():
        # The same file names (apex.wav) recur across folders, so the folder may be the person.
        parts = {part for name in recurring for part in re.split(r"[/_ ]+", name) if part}
        if all(map(_NOT_AN_ID.fullmatch, parts)) and size <= 4 * _FEW_RECORDINGS:
            return True
        if is_numbered and len(sizes) > 2 and size <= _FEW_RECORDINGS:
            return True
    return len(sizes) > 5 and size <= (len(sizes) if is_numbered else _FEW_RECORDINGS)


def _inside(folder: str, recording: str) -> str:
    """Return the path inside ``folder``, with its name masked: p1/p1_apex.wav gives ``__apex``."""
    path = PurePosixPath(f"/{recording}".partition(f"/{folder}/")[2])
    return str(path.parent / re.sub(rf"^{re.escape(folder)}(?!\d)", "_", path.stem)).lower()


def _are_people(field: str, classes: Sequence[str], names: Sequence[str]) -> bool:
    """Guess whether the class folders' subfolders are people, as in ``hf/anna``. They are not if
    most are words found under several classes, as in ``hf/raw`` and ``healthy/raw``."""
    if field:
        return "{subject}" in field
    classes_of = defaultdict(set)
    for label, name in zip(classes, names, strict=True):
        classes_of[name].add(label)
    words = [name for name in classes_of if name and not re.search(r"\d", name)]
    return 2 * sum(len(classes_of[name]) > 1 for name in words) <= len(classes_of)


def _suggestions(
    recordings: Sequence[str], levels: Sequence[Sequence[str]], fields: Sequence[str]
) -> list[str]:
    fields = list(fields)
    people = levels[fields.index("{subject}")] if "{subject}" in fields else None
    unknown = [
        k for k, field in enumerate(fields) if not field and _could_be_classes(levels[k], people)
    ]
    if unknown and "{label}" not in "".join(fields):
        fields[unknown[0]] = "{label}"
    # Use * for a repeated placeholder: {visit}/{visit} would need both folders to have one name.
    fields = [field if field not in fields[:k] else "*" for k, field in enumerate(fields)]
    # If some files lie in deeper folders than others, match the extra folders with **.
    needed = [k + 1 for k, field in enumerate(fields) if re.search("{subject}|{label}", field)]
    depth = max([1, sum(map(all, levels)), *needed])
    folders = "".join(f"{field or '*'}/" for field in fields[:depth])
    if depth < len(fields):
        folders += "**/"
    if "{subject}" in folders:
        return [f"{folders}*"]
    labelled = levels[fields.index("{label}")] if "{label}" in fields else [""] * len(recordings)
    names = name_patterns(recordings, labelled)
    if "{label}" in folders:
        names = [name for name in names if "{label}" not in name]
    stems = {PurePosixPath(name).stem for name in recordings}
    is_id = kind_of_names(stems) in ("subject", None)
    return [folders + name for name in names or ["{subject}" if is_id else "*"]]


def _could_be_classes(level: Sequence[str], people: Sequence[str] | None) -> bool:
    """Return whether these folders may be classes; not if most people are in several of them.

    For example, the folders ``raw`` and ``filtered`` each hold every subject.
    """
    if people is None or any(map(is_class_name, set(level))):
        return True
    return len(set(zip(people, level, strict=True))) < 1.5 * len(set(people))


def _examples(names: Iterable[str]) -> str:
    return some_of(sorted(set(names) - {""}, key=natural_order), most=4)
