"""Loading a cohort: finding its recordings, settling labels and subjects, building its table."""

import glob
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, cast, get_args

import pandas as pd

from kshf.cohort import labels
from kshf.cohort.hfref import apply_cut
from kshf.cohort.label_maps import apply_label_map, named_labels, read_label_map, require_agreement
from kshf.cohort.layouts import list_recordings
from kshf.cohort.listing_settings import ListingSettings
from kshf.cohort.pooled_labels import keep_range, pool_labels
from kshf.cohort.sources import find_sources
from kshf.cohort.subjects import assign_subjects, note_label_changes
from kshf.cohort.types import COLUMNS, OK, Cohort, RecordingEntry, RecordingListing
from kshf.dsp.types import Sound
from kshf.errors import KshfError
from kshf.io.audio.limits import MAX_SAMPLE_RATE, MIN_SAMPLE_RATE
from kshf.messages.wording import counted, setting, some_of

StrPath = str | os.PathLike[str]


def load_cohort(
    path: StrPath | Sequence[StrPath] | None = None,
    *,
    sources: Mapping[str, Any] | None = None,
    label: str | None = None,
    classes: Iterable[str | float] | None = None,
    positive: str | float | None = None,
    negative: str | float | Sequence[str | float] | None = None,
    label_range: Sequence[float] | str | None = None,
    label_map: Mapping[Any, Any] | str | None = None,
    sound: str | None = None,
    subject: str | None = None,
    site: str | None = None,
    file: str | Sequence[str] | None = None,
    start: str | None = None,
    end: str | None = None,
    pattern: str | None = None,
    subject_pattern: str | None = None,
    sheet: StrPath | Sequence[StrPath] | None = None,
    sample_rate: float | None = None,
    channel: str | int | None = None,
    accept_truncated: bool = False,
    encoding: str | None = None,
    labelled: bool = True,
) -> Cohort:
    """List a cohort's recordings, without decoding any audio.

    Parameters
    ----------
    path : a manifest, a folder, a list of them, or one recording.
    sources : several cohorts by name, each a path or a dict of its ``path`` and own settings.
    labelled : if false, neither labels nor a positive class are required.

    The others are the ``cohort`` settings of the same names.

    Returns
    -------
    The cohort. A faulty row is marked in ``status`` and ``problem`` of its ``table``; only a fault
    of the whole cohort raises a KshfError.

    Examples
    --------
    >>> from kshf.cohort.simulator import write_cohort
    >>> cohort = load_cohort(write_cohort("study", subjects=4))
    >>> cohort.classes, len(cohort.table)
    (('healthy', 'hf'), 4)
    """
    options: dict[str, Any] = {"file": file, "label": label, "subject": subject, "site": site}
    options |= {"start": start, "end": end, "sheet": sheet, "encoding": encoding}
    options |= {"pattern": pattern, "subject_pattern": subject_pattern, "sound": sound}
    options |= {"classes": list(classes) if isinstance(classes, Iterator) else classes}
    options |= {"positive": positive, "negative": negative}
    options |= {"label_range": label_range, "label_map": label_map}
    options |= {
        "sample_rate": sample_rate,
        "channel": channel,
        "accept_truncated": accept_truncated,
    }
    if path is None and not sources:
        raise KshfError("a cohort needs a path or sources")
    if several := find_sources([] if path is None else _find_paths(path), sources):
        from kshf.cohort.source_loading import load_sources  # Late, as it imports this module.

        return load_sources(several, options, labelled=labelled, are_named=path is None)
    return load_one(path, options, labelled=labelled)


def load_one(
    path: object,
    options: Mapping[str, Any],
    *,
    labelled: bool,
    for_run: Sequence[object] | None = None,
) -> Cohort:
    """Load a single cohort. If it will be merged with others, ``for_run`` holds the labels that the
    merged cohort's settings ask for, so that they are not dropped by default."""
    rate, paths = _stated_rate(options["sample_rate"]), _find_paths(path)
    roles = ("file", "label", "subject", "site", "start", "end")
    named = {role: _as_text(options[role]) for role in roles}
    folder = paths[0] if paths[0].is_dir() else paths[0].parent
    sheets = [] if options["sheet"] is None else _find_paths(options["sheet"], folder)
    pattern, subject_pattern, encoding = (
        _as_text(options[name]) for name in ("pattern", "subject_pattern", "encoding")
    )
    settings = ListingSettings(named, sheets, pattern, subject_pattern, encoding, labelled)
    try:
        listing = list_recordings(paths, settings)
    except OSError as error:
        raise KshfError(f"{error.filename or path} cannot be read ({error.strerror})") from error
    if not listing.entries:
        raise KshfError(f"{path} lists no recordings")
    if for_run is not None and listing.default_classes:  # Keep requested extra classes.
        asked = named_labels([*for_run, *read_label_map(options["label_map"])], set(listing.labels))
        listing.default_classes += tuple(asked)
    positive, negative = options["positive"], options["negative"]
    if listing.layout == "hfref":
        positive, negative = apply_cut(listing, positive), apply_cut(listing, negative)
    cohort = build_cohort(
        listing,
        classes=options["classes"],
        positive=positive,
        negative=negative,
        label_range=options["label_range"],
        label_map=options["label_map"],
        sound=options["sound"],
        subject_pattern=subject_pattern or (pattern if settings.pattern_has_subject else None),
        labelled=labelled,
        is_source=for_run is not None,
    )
    channel, accept_truncated = options["channel"], options["accept_truncated"]
    return replace(cohort, sample_rate=rate, channel=channel, accept_truncated=accept_truncated)


def build_cohort(
    listing: RecordingListing,
    *,
    classes: Iterable[str | float] | None = None,
    positive: str | float | None = None,
    negative: object = None,
    label_range: object = None,
    label_map: object = None,
    sound: str | None = None,
    subject_pattern: str | None = None,
    labelled: bool = True,
    is_source: bool = False,
) -> Cohort:
    """Build the cohort from the recordings found: tidy labels and subjects, choose the classes.

    ``is_source`` means that it will be merged with other cohorts. It may then hold a single class,
    and ``label_map`` renames its labels after ``classes`` has selected them, not before.
    """
    if sound is not None and sound not in get_args(Sound):
        raise KshfError(f"cohort.sound={sound} is not one of: {some_of(get_args(Sound))}")
    _unify_labels_and_sites(listing, labelled=labelled)
    if listing.layout != "combined":
        assign_subjects(listing, pattern=_as_text(subject_pattern), labelled=labelled)
    _merge_repeats(listing)
    if not is_source:
        apply_label_map(listing, label_map)
        if classes is None:
            require_agreement(listing, negative, label_map)
    if label_range is not None:
        keep_range(listing, label_range)
    if classes is None and (labelled or negative is not None):
        classes = listing.default_classes
    kept = _keep_classes(listing, classes)
    before = listing.labels
    is_left_to_the_run = is_source and positive is negative is None
    is_vetted = classes is not None or label_range is not None or is_left_to_the_run
    positive = pool_labels(listing, positive, negative, is_vetted=is_vetted)
    if is_source:
        positive = apply_label_map(listing, label_map).get(str(positive), positive)
    if listing.labels != before:
        kept = labels.sort_classes(set(listing.labels) - {""})
    ordered, diseased = _order_classes(kept, positive, labelled=labelled and not is_source)
    present = [entry for entry in listing.entries if entry.status != "missing"]
    if labelled and present and not any(entry.label for entry in present):
        problems = some_of((entry.problem for entry in listing.entries), most=5)
        raise KshfError(f"no recording has both a file and a label: {problems}")
    if not is_source:
        note_label_changes(listing)
    return Cohort(
        table=_table(listing.entries),
        covariates=listing.covariates,
        classes=ordered,
        positive=diseased,
        sound=cast(Sound, sound or listing.sound),
        layout=listing.layout,
        root=listing.root,
        synthetic=listing.synthetic,
        notes=(*listing.notes, *listing.warnings),
        kin=tuple(listing.kin),
        advice=listing.advice,
        pattern_choices=listing.pattern_choices,
        outcomes=listing.outcomes,
        warnings=tuple(listing.warnings),
        exclusions=tuple(listing.exclusions),
        has_subject_ids=listing.has_subject_ids,
        label_column=listing.label_column,
    )


def _as_text(value: object) -> Any:
    """Convert a setting to text, because Hydra turns a column name such as 2024 into a number."""
    if isinstance(value, list | tuple):
        return [str(item) for item in value]
    return None if value is None else str(value)


def _stated_rate(rate: object) -> int | None:
    if rate is None:
        return None
    if isinstance(rate, int | float) and MIN_SAMPLE_RATE <= rate <= MAX_SAMPLE_RATE:
        return round(rate)
    raise KshfError(
        f"cohort.sample_rate={rate} must be a number of Hz "
        f"from {MIN_SAMPLE_RATE} to {MAX_SAMPLE_RATE}"
    )


def _find_paths(written: object, also_in: Path | None = None) -> list[Path]:
    """Expand a path, a list or a ``*`` pattern to absolute paths. Raise if one does not exist."""
    if isinstance(written, list | tuple):
        if not written:
            raise KshfError("a list of paths is empty")
        return [path for item in written for path in _find_paths(item, also_in)]
    # Do not resolve symbolic links: a manifest's paths are relative to the link's folder.
    path = Path(os.path.abspath(os.path.expanduser(str(written))))  # noqa: PTH100, PTH111
    for full in (path, *([also_in / str(written)] if also_in else [])):
        if full.is_dir() or full.is_file():
            return [full]
        wildcard = glob.escape(str(full)).replace("[*]", "*")
        if "*" in full.name and (matches := glob.glob(wildcard)):  # noqa: PTH207
            return sorted(map(Path, matches))
    folder = next(parent for parent in path.parents if parent.is_dir())
    names = [item.name for item in folder.iterdir()]
    close = get_close_matches(path.relative_to(folder).parts[0], names)
    hint = f"; {folder} has {some_of(close)}" if close else ""
    raise KshfError(f"{written} is not a file or folder{hint}")


def _unify_labels_and_sites(listing: RecordingListing, *, labelled: bool) -> None:
    entries = listing.entries
    label_of = labels.unify(entry.label for entry in entries if not labels.is_blank(entry.label))
    site_of = labels.unify(entry.site for entry in entries)
    for entry in entries:
        written = entry.label
        entry.label, entry.site = label_of.get(written, ""), site_of[entry.site]
        if labelled and not entry.label:
            if listing.layout == "class_folders" and not written:
                entry.fail("no_label", "it lies outside the class folders, so it has no label")
            else:
                entry.fail("no_label", f"its label is empty{f' ({written})' if written else ''}")
    unlabelled = [entry.recording for entry in entries if not entry.label and entry.status == OK]
    if label_of and unlabelled:
        listing.warnings.append(
            f"Other recordings have labels, but there is none for "
            f"{counted(len(unlabelled), 'recording')}: {some_of(unlabelled)}."
        )


def _merge_repeats(listing: RecordingListing) -> None:
    """Keep one entry for a file that is listed twice, and mark a fault if its rows disagree."""
    first: dict[str, RecordingEntry] = {}
    repeated = []
    for entry in listing.entries:
        kept = first.setdefault(entry.recording, entry)
        if kept.label != entry.label:
            both = f"{kept.label or 'unlabelled'} and {entry.label or 'unlabelled'}"
            kept.fail("label_conflict", f"it is listed twice, as {both}")
        elif kept.subject != entry.subject:
            both = f"{kept.subject} and {entry.subject}"
            kept.fail("subject_conflict", f"it is listed twice, under subjects {both}")
        elif kept is not entry:
            repeated.append(entry.recording)
    listing.entries = list(first.values())
    if repeated:
        names = some_of(sorted(set(repeated)))
        listing.notes.append(f"Listed more than once and counted once: {names}.")


def _keep_classes(listing: RecordingListing, wanted: Iterable[str | float] | None) -> list[str]:
    counts = Counter(filter(None, listing.labels))
    present = labels.sort_classes(counts)
    if wanted is None:
        return present
    if isinstance(wanted, str | int | float):
        wanted = [wanted]
    kept = list(
        dict.fromkeys(labels.match_class(name, present, "cohort.classes") for name in wanted)
    )
    if not kept:
        raise KshfError(f"cohort.classes is empty; choose from: {some_of(present, most=20)}")
    listing.exclude(
        "other_class",
        lambda entry: entry.label not in ("", *kept) and entry.status != "label_conflict",
    )
    if dropped := [
        f"{name} ({counted(counts[name], 'recording')})" for name in present if name not in kept
    ]:
        listing.notes.append(f"Left out, as not among cohort.classes: {some_of(dropped)}.")
    return kept


def _order_classes(
    classes: list[str], wanted: str | float | None, *, labelled: bool
) -> tuple[tuple[str, ...], str | None]:
    """Return (ordered class names, diseased class). Of two classes, the diseased one comes last."""
    if labelled and len(classes) < 2:
        present = f"only {classes[0]}" if classes else "no labels"
        raise KshfError(f"two or more classes are needed, but the cohort has {present}")
    positive = None
    if wanted is not None and classes:
        positive = labels.match_class(wanted, classes, "cohort.positive")
    elif len(classes) == 2:
        positive = labels.recognise_positive(*classes)
        if positive is None and labelled:
            raise KshfError(
                "the names do not say which class is the diseased one; "
                f"set {' or '.join(setting('cohort.positive', name) for name in classes)}"
            )
    if len(classes) == 2:
        classes = sorted(classes, key=lambda name: name == positive)
    return tuple(classes), positive


def _table(entries: list[RecordingEntry]) -> pd.DataFrame:
    entries = sorted(entries, key=lambda entry: entry.recording)
    columns = {name: [getattr(entry, name) for entry in entries] for name in COLUMNS}
    columns |= {name: [entry.extras[name] for entry in entries] for name in entries[0].extras}
    return pd.DataFrame(columns, dtype=str)
