"""Renaming labels by ``cohort.label_map``, and checking that several cohorts' labels agree."""

import re
from collections.abc import Collection, Iterable, Mapping
from itertools import combinations

from kshf.cohort import labels
from kshf.cohort.pooled_labels import is_unknown, parse_number
from kshf.cohort.types import RecordingListing
from kshf.errors import KshfError
from kshf.messages.wording import setting, some_of

_ITEM = r"""\s*("[^"]*"|'[^']*'|[^,:]+?)\s*"""
_PAIR = rf"{_ITEM}:{_ITEM}(?:,|$)"
_YAML_WORDS = {True: ("true", "yes", "on"), False: ("false", "no", "off")}


def read_label_map(written: object) -> dict[object, str]:
    """Return ``cohort.label_map`` as {old: new}, parsing text such as "{N:healthy}" if needed."""
    if isinstance(written, str) and re.fullmatch(rf"\{{(?:{_PAIR})+", text := written[:-1]):
        pairs = re.findall(_PAIR, text[1:]) if written.endswith("}") else []
        written = {old.strip("\"'"): new.strip("\"'") for old, new in pairs} or written
    if not isinstance(written, Mapping | None):
        raise KshfError(f"cohort.label_map must look like {{N:healthy,MR:murmur}}, not {written}")
    for old, new in (written or {}).items():
        if type(new) not in (str, int, float) or labels.is_blank(str(new)):
            raise KshfError(
                f"cohort.label_map gives {old} the value {new}, which is no class name. Put a name "
                "such as yes in quotes. To leave a label out, list the others in cohort.classes"
            )
    return {old: str(new) for old, new in (written or {}).items()}


def named_labels(names: Iterable[object], present: Collection[str]) -> list[str]:
    """Return the labels in ``present`` that match the user's ``names``, ignoring case and spaces.
    True also matches "yes", because YAML reads an unquoted yes or no as a boolean."""
    keys = {
        key
        for name in names
        for key in (_YAML_WORDS[name] if isinstance(name, bool) else [labels.label_key(name)])
    }
    return [label for label in present if labels.label_key(label) in keys]


def apply_label_map(listing: RecordingListing, written: object) -> dict[str, str]:
    """Rename the recordings' labels by ``cohort.label_map``, and return {old label: new label}."""
    present, renamed = labels.sort_classes(set(listing.labels) - {""}), {}
    for old, new in read_label_map(written).items():
        matches = named_labels([old], present)
        for label in matches or [labels.match_class(old, present, "cohort.label_map")]:
            renamed[label] = new
    if not renamed:
        return {}
    spelling = labels.unify(renamed.get(label, label) for label in listing.labels)
    for entry in listing.entries:
        entry.label = spelling[renamed.get(entry.label, entry.label)]
    if listing.default_classes:
        kept = (renamed.get(name, name) for name in (*listing.default_classes, *renamed))
        listing.default_classes = tuple(dict.fromkeys(kept))
    pairs = some_of((f"{old} as {new}" for old, new in renamed.items()), most=12)
    listing.notes.append(f"By cohort.label_map, these labels are renamed: {pairs}.")
    return {old: spelling[new] for old, new in renamed.items()}


def require_agreement(listing: RecordingListing, negative: object, label_map: object) -> None:
    """Raise if merged cohorts seem to name one class differently, as "healthy" and "normal"."""
    origins = _labels_by_origin(listing)
    sets = [set(names) for names in origins.values()]
    every = labels.sort_classes(set().union(*sets))
    healthy = set(filter(labels.is_healthy_name, every))
    if len(sets) < 2 or set(every) in sets or _are_measurements(sets):
        return
    if all(len(names) == 1 for names in sets) and len(healthy) < 2:
        return  # Each cohort holds one class, such as the patients or the controls.
    if negative is not None:
        named = named_labels(negative if isinstance(negative, list | tuple) else [negative], every)
        if healthy <= set(named):
            return
    if listing.layout != "combined" and not any(
        min(len(one), len(other)) > 1 and one.isdisjoint(other)
        for one, other in combinations(sets, 2)
    ):
        return  # The manifests of one cohort need not each hold every class.
    held = "; ".join(f"{name} has {some_of(names, most=8)}" for name, names in origins.items())
    lines = [f"the cohorts' labels do not agree: {held}."]
    if label_map is None and (suggested := _suggest_map(list(origins.values()))):
        lines.append(f"If they mean the same, set {setting('cohort.label_map', suggested)}")
    else:
        where = "cohort.sources.NAME" if listing.layout == "combined" else "cohort"
        lines.append(f"If some mean the same, rename them with {where}.label_map={{OLD:NEW}}")
    lines.append(f"If each is a class of its own, set {setting('cohort.classes', every)}")
    raise KshfError("\n".join(lines))


def _labels_by_origin(listing: RecordingListing) -> dict[str, list[str]]:
    """Return {name of a merged cohort or manifest: the distinct labels in it}."""
    origins: dict[str, set[str]] = {}
    for entry in listing.entries:
        if entry.label:
            origins.setdefault(entry.origin, set()).add(entry.label)
    return {name: labels.sort_classes(names) for name, names in origins.items()}


def _are_measurements(sets: list[set[str]]) -> bool:
    """Return whether the labels look like measurements (35, 52, 60), not class codes (0, 1)."""
    counts = [sum(parse_number(name) is not None for name in names) for names in sets]
    are_numbers = all(2 * count > len(names) for count, names in zip(counts, sets, strict=True))
    return are_numbers and max(counts) > 2


def _suggest_map(origins: list[list[str]]) -> dict[str, str]:
    """Suggest a ``label_map`` such as {normal: healthy, abnormal: hf} that gives all cohorts the
    same class names. Return {} unless each has one healthy and one diseased class."""
    pairs = []
    for names in sorted(origins, key=len, reverse=True):
        known = [name for name in names if not is_unknown(name)]
        diseased = labels.recognise_positive(*known) if len(known) == 2 else None
        if diseased is None:
            return {}
        pairs.append(sorted(known, key=lambda name: name == diseased))
    renamed = {old: new for pair in pairs for old, new in zip(pair, pairs[0], strict=True)}
    return {old: new for old, new in renamed.items() if old != new}
