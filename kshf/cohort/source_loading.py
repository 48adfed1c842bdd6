"""Loading several cohorts for one run, each with its own settings."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from kshf.cohort import combining
from kshf.cohort.hfref import without_second_hospital
from kshf.cohort.label_maps import read_label_map
from kshf.cohort.loading import build_cohort, load_one
from kshf.cohort.sources import CLASS_SETTINGS, INHERITED, for_source
from kshf.cohort.types import Cohort
from kshf.errors import KshfError
from kshf.messages.wording import some_of


def load_sources(
    sources: Mapping[str, Mapping[str, Any]],
    options: Mapping[str, Any],
    *,
    labelled: bool,
    are_named: bool,
) -> Cohort:
    """Load several cohorts, each with its own settings, and merge them into one.

    ``options`` are the shared ``cohort`` settings. ``are_named`` means that the user listed them in
    ``cohort.sources``, which declares that they hold different people.
    """
    cohorts = {name: _load(name, own, options, labelled=labelled) for name, own in sources.items()}
    keep_sites = [name for name, own in sources.items() if own.get("keep_sites", len(sources) == 1)]
    listing = combining.combine_cohorts(cohorts, keep_sites)
    stated = [name for name, own in sources.items() if own.get("sound", options["sound"])]
    combining.choose_sound(cohorts, stated, listing)
    if not are_named:
        combining.warn_of_equal_ids(cohorts, listing)
    reading = combining.shared_reading(cohorts, listing)
    choice = {key: options[key] for key in CLASS_SETTINGS}
    if choice["positive"] is choice["negative"] is None:
        choice["positive"] = combining.stated_positive(cohorts, sources, choice["label_map"])
    cohort = build_cohort(listing, labelled=labelled, **choice)
    if emptied := sorted(set(cohorts) - set(cohort.source_names)):
        held = some_of(cohorts[emptied[0]].classes, most=8)
        raise KshfError(
            f"no recording of {emptied[0]} is among the run's classes; it has {held}. "
            f"cohort.sources.{emptied[0]}.label_map={{OLD:NEW}} renames its labels"
        )
    return replace(cohort, sources=cohorts, **reading)


def _load(
    name: str, own: Mapping[str, Any], options: Mapping[str, Any], *, labelled: bool
) -> Cohort:
    """Load one of several cohorts. Errors name it, and suggest ``cohort.sources.NAME`` settings."""
    wanted = list(read_label_map(options["label_map"]))
    for value in (options["classes"], options["negative"]):
        wanted += value if isinstance(value, Iterable) and not isinstance(value, str) else []
    settings = {**options, **dict.fromkeys(CLASS_SETTINGS), **own}
    try:
        cohort = load_one(own["path"], settings, labelled=labelled, for_run=wanted)
        return without_second_hospital(cohort)
    except KshfError as error:
        hints = (
            f"It inherits cohort.{key}. To read it without, set cohort.sources.{name}.{key}=null"
            for key in INHERITED
            if options[key] and key not in own and f"cohort.{key}=" in str(error)
        )
        raise KshfError("\n".join([f"{name}: {for_source(str(error), name)}", *hints])) from error
