"""Merging several cohorts into one, such that their subject IDs cannot collide."""

import os
from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from kshf.cohort.clips import split_clip
from kshf.cohort.columns import column_key
from kshf.cohort.label_maps import named_labels, read_label_map
from kshf.cohort.sources import for_source
from kshf.cohort.types import COLUMNS, Cohort, RecordingEntry, RecordingListing
from kshf.errors import KshfError
from kshf.messages.wording import counted, listed, natural_order, some_of

OWN_SITE = "own_site"
"""When cohorts are merged, each counts as one site; this column keeps their original sites."""

_SIDES = ("positive", "negative")
_KEPT_BY_A_MODEL = {"sample_rate": None, "channel": None, "accept_truncated": False}


def combine_cohorts(sources: Mapping[str, Cohort], keep_sites: Collection[str]) -> RecordingListing:
    """Merge the cohorts' recordings into one list; subject ``07`` of ``a`` becomes ``a/07``.

    Each cohort counts as one site, unless it is in ``keep_sites``: then its sites are ``a/SITE``.
    """
    _require_one_reading(sources)
    listing = RecordingListing("combined", _shared_folder(sources), [])
    spellings: dict[str, str] = {}
    for name, cohort in sources.items():
        columns = _shared_columns(cohort, spellings)
        for row in cohort.table.to_dict("records"):
            entry = RecordingEntry(**{column: row[column] for column in COLUMNS}, origin=name)
            entry.recording, entry.subject = f"{name}/{entry.recording}", f"{name}/{entry.subject}"
            entry.problem = entry.problem and f"{name}/{for_source(entry.problem, name)}"
            entry.extras = {shared: row[own] for own, shared in columns.items()}
            site, entry.site = entry.site and f"{name}/{entry.site}", name
            if site and name in keep_sites:
                entry.site = site
            elif site:
                entry.extras[OWN_SITE] = site
            listing.entries.append(entry)
        listing.covariates += tuple(columns[own] for own in cohort.covariates)
        listing.outcomes += tuple(columns.get(own, own) for own in cohort.outcomes)
        listing.exclusions += [
            left._replace(subject=left.subject and f"{name}/{left.subject}")
            for left in cohort.exclusions
        ]
        listing.has_subject_ids &= cohort.has_subject_ids
        listing.synthetic |= cohort.synthetic
        listing.kin += [tuple(f"{name}/{subject}" for subject in kin) for kin in cohort.kin]
        listing.advice |= {f"sources.{name}.{key}": value for key, value in cohort.advice.items()}
        for note in cohort.notes:
            messages = listing.warnings if note in cohort.warnings else listing.notes
            messages.append(f"{name}: {for_source(note, name)}")
    extras = dict.fromkeys((column for entry in listing.entries for column in entry.extras), "")
    for entry in listing.entries:
        entry.extras = extras | entry.extras
    if OWN_SITE in extras:
        listing.covariates += (OWN_SITE,)
        listing.notes.append(
            f"Each cohort counts as one site, and the sites within it are in the column {OWN_SITE} "
            "(cohort.sources.NAME.keep_sites=true keeps them as sites)."
        )
    listing.covariates = tuple(dict.fromkeys(listing.covariates))
    return listing


def shared_reading(sources: Mapping[str, Cohort], listing: RecordingListing) -> dict[str, Any]:
    """Return the ``sample_rate``, ``channel`` and ``accept_truncated`` that all cohorts agree on.
    One that differs is left at its default, with a note for the user."""
    shared = {}
    for key, unset in _KEPT_BY_A_MODEL.items():
        first, *others = {getattr(cohort, key) for cohort in sources.values()}
        shared[key] = unset if others else first
        if others:
            listing.notes.append(
                f"The cohorts differ in {key}, so a model trained on them keeps none. Give kshf "
                f"predict --{key.replace('_', '-')} if new files need it."
            )
    return shared


def choose_sound(
    sources: Mapping[str, Cohort], stated: Collection[str], listing: RecordingListing
) -> None:
    """Mark the merged cohort as heart sounds if any part is; raise if mixed with Korotkoff sounds.
    ``stated`` names the cohorts for which the user set ``sound``."""
    heart = [name for name, cohort in sources.items() if cohort.sound == "heart"]
    others = [name for name in sources if name not in heart]
    if heart and (korotkoff := [name for name in others if name in stated]):
        raise KshfError(
            f"a run takes one kind of sound, but there are heart sounds in {listed(heart)} and "
            f"Korotkoff sounds in {listed(korotkoff)}"
        )
    if heart:
        listing.sound = "heart"
    if heart and others:
        listing.notes.append(
            f"The recordings of {listed(others)} are read as heart sounds, like those of "
            f"{listed(heart)}."
        )


def stated_positive(
    sources: Mapping[str, Cohort], settings: Mapping[str, Mapping[str, Any]], label_map: object
) -> str | None:
    """Return the diseased class that the user set per cohort (``cohort.sources.NAME.positive``),
    renamed by ``label_map``. Return None if none was set, or if the cohorts disagree."""
    names = {
        cohort.positive
        for name, cohort in sources.items()
        if cohort.positive and any(settings[name].get(key) is not None for key in _SIDES)
    }
    for old, new in read_label_map(label_map).items():
        names = {new if named_labels([old], [name]) else name for name in names}
    return names.pop() if len(names) == 1 else None


def warn_of_equal_ids(sources: Mapping[str, Cohort], listing: RecordingListing) -> None:
    """Warn if two cohorts use the same subject ID, since one person would then count as two."""
    counts = Counter(
        subject
        for cohort in sources.values()
        for subject in set(cohort.table.subject) - set(cohort.table.recording)
    )
    if equal := sorted((name for name, count in counts.items() if count > 1), key=natural_order):
        listing.warnings.append(
            f"Several cohorts use the same {counted(len(equal), 'subject ID')} ({some_of(equal)}), "
            "which count as different people unless a shared recording or a public ID links them. "
            "If they are the same people, the scores are too high: give their manifests as one "
            "cohort, with cohort.sources.all.path=[A,B] in place of cohort.path."
        )


def _shared_columns(cohort: Cohort, spellings: dict[str, str]) -> dict[str, str]:
    """Map a cohort's covariate names to the spelling of earlier cohorts, as ``Age`` to ``age``."""
    columns: dict[str, str] = {}
    own = [column for column in cohort.table if column not in COLUMNS]
    for column in own:
        shared = spellings.setdefault(column_key(column) or column, column)
        columns[column] = column if shared in (*own, *columns.values()) else shared
    return columns


def _shared_folder(sources: Mapping[str, Cohort]) -> Path:
    roots = [cohort.root for cohort in sources.values()]
    is_one_drive = len({root.anchor for root in roots}) == 1
    return Path(os.path.commonpath(roots)) if is_one_drive else roots[0]


def _require_one_reading(sources: Mapping[str, Cohort]) -> None:
    """Raise if two cohorts list the same file with different settings, such as ``channel``. Audio
    is looked up by path alone, so a file can be read in only one way."""
    first: dict[str, str] = {}
    for name, cohort in sources.items():
        for path in filter(None, cohort.table.path):
            other = first.setdefault(split_clip(path)[0], name)
            if sources[other].store != cohort.store:
                raise KshfError(
                    f"{other} and {name} both hold {path}, but differ in how they read it. Give "
                    "them the same channel, sample_rate and accept_truncated"
                )
