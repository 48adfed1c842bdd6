"""Loading the cohort that the settings name, and checking its recordings for faults."""

import dataclasses
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np
import pandas as pd

from kshf.cohort import Cohort, load_cohort
from kshf.cohort.edited_beats import with_edited_beats
from kshf.cohort.screening import screen
from kshf.cohort.types import SCORED
from kshf.cohort.visits import with_visits
from kshf.config.benchmark import BenchmarkConfig, is_downloaded
from kshf.config.schema import CheckConfig, CommandConfig
from kshf.config.sections import CohortConfig
from kshf.data.array_cache import Cache
from kshf.data.eviction import in_use
from kshf.data.rendering import SampleRenderer
from kshf.data.simulated import simulated_manifest
from kshf.errors import KshfError
from kshf.evaluation.splits import shuffled_labels
from kshf.messages.console import err, progress, warn
from kshf.persistence.public_subjects import link_public_subjects
from kshf.runtime.threads import thread_count

_SHORTEST_DEFLATION_S = 8


def open_cohort(config: CommandConfig, cache: Cache, *, labelled: bool = True) -> Cohort:
    """List the cohort's recordings unchecked. If no data set is named, simulate a cohort."""
    settings = config.cohort
    if getattr(config, "task", None) == "regression":  # Keep the numbers; <=40 is applied later.
        settings = settings.model_copy(update={"positive": None})
    if config.benchmark:
        return _open_benchmark(config.benchmark, settings, labelled=labelled)
    path, options = settings.path, settings.loading_options()
    if settings.is_synthetic:
        path = simulated_manifest(settings.synthetic.as_dict(), cache)
        options["sound"] = "korotkoff" if settings.synthetic.kind == "korotkoff" else "heart"
    path = path if isinstance(path, list | None) else str(path)
    return load_cohort(path, labelled=labelled, **options)


def _open_benchmark(
    benchmark: BenchmarkConfig, settings: CohortConfig, *, labelled: bool
) -> Cohort:
    path, options = settings.path, settings.loading_options()
    if is_downloaded(settings):
        from kshf.training.releases import fetch_release  # Other runs need no HTTP client.

        path = fetch_release(benchmark)
    if (layout := load_cohort(path, labelled=False, **options).layout) != benchmark.layout:
        raise KshfError(
            f"benchmark={benchmark.name} needs a copy in the publisher's layout, but {path} has "
            f"the {layout} layout. Leave cohort.path out to download one"
        )
    if settings.classes is None and benchmark.keeps_classes(options):
        options["classes"] = benchmark.classes
    return load_cohort(path, labelled=labelled, **options)


def using_cache(config: CommandConfig) -> AbstractContextManager[Cache]:
    return in_use(Cache(config.cache_dir), config.cache_gb)


def screen_cohort(cohort: Cohort, config: CommandConfig) -> Cohort:
    """Read every recording once to find faults, and print the cohort's notes and warnings."""
    settings = config.cohort
    if settings.visit is not None and config.uses_visits:
        cohort = with_visits(cohort, settings.visit, settings.visit_order)
    cohort = link_public_subjects(cohort)
    with progress("Reading", len(cohort.table)) as advance:
        cohort = screen(
            cohort,
            workers=thread_count(config.threads),
            min_duration_s=settings.min_duration_s,
            progress=advance,
            copies=settings.find_copies,
            remember=Cache(config.cache_dir).remember,
        )
    if cohort.sound == "korotkoff" and cohort.table.duration_s.median() < _SHORTEST_DEFLATION_S:
        advice = "The recordings are short for a cuff's deflation; set cohort.sound=heart"
        notes = (*cohort.notes, f"{advice} if they are heart sounds.")
        cohort = dataclasses.replace(
            cohort, notes=notes, advice={**cohort.advice, "sound": "heart"}
        )
    if settings.beats is not None:
        cohort = _with_beats(cohort, Path(settings.beats).expanduser(), config)
    for note in cohort.notes:
        warn(note) if note in cohort.warnings else err.print(f"Note: {note}")
    if settings.shuffle_labels:
        labels = shuffled_labels(cohort.table, np.random.default_rng(config.seed))
        cohort = dataclasses.replace(cohort, table=cohort.table.assign(label=labels))
    return cohort


def _with_beats(cohort: Cohort, path: Path, config: CommandConfig) -> Cohort:
    """Attach the user's corrected beat times to the cohort, or warn if the model needs none."""
    table, note = with_edited_beats(
        cohort.table, path, lambda row: row.duration_s if row.status == "ok" else None
    )
    renderer = SampleRenderer(config.data.as_dict(), cohort.sound)
    if isinstance(config, CheckConfig) or renderer.uses_beats:
        return dataclasses.replace(cohort, table=table, notes=(*cohort.notes, note))
    note = renderer.why_beats_are_unused("cohort.beats")
    return dataclasses.replace(
        cohort, notes=(*cohort.notes, note), warnings=(*cohort.warnings, note)
    )


def report_faults(recordings: pd.DataFrame, *, skip: bool, others: Sequence[str] = ()) -> None:
    """Raise one error that lists the faulty recordings and the error messages in ``others``.

    With ``skip``, faulty recordings cause only a warning.
    """
    faulty = recordings[~recordings.status.isin(SCORED)]
    listing = "".join(f"\n  [{row.status}] {row.problem}" for row in faulty.itertuples())
    share = f"{len(faulty)} of {len(recordings)} recordings"
    problems = list(others)
    if len(faulty) and skip:
        warn(f"{share} are left out:{listing}")
    elif len(faulty):
        advice = "Mend them, or leave them out with cohort.skip_faulty=true."
        problems.insert(0, f"{share} cannot be used:{listing}\n{advice}")
    if problems:
        raise KshfError("\n".join(problems))
    if len(uncut := recordings[recordings.status == "unsegmented"]):
        listing = "".join(f"\n  {problem}" for problem in uncut.problem)
        warn(f"{len(uncut)} recordings cannot be segmented, and count as unknown:{listing}")
