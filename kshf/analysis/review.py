"""What a run's report shows beyond its scores: subgroups, mistakes and example images."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from kshf.analysis.examples import ExampleFinder, ExampleSubject
from kshf.analysis.subgroups import subgroup_scores
from kshf.cohort.edited_beats import edited_beats
from kshf.cohort.stores import RecordingStore
from kshf.cohort.types import SCORED
from kshf.data.array_cache import Cache
from kshf.data.rendering import SampleRenderer
from kshf.dsp.types import Array
from kshf.errors import RecordingError
from kshf.methods.registry import saved_method
from kshf.training.run import Run

SamplesOf = Callable[[str], Array]


@dataclass(frozen=True)
class RunReportContent:
    """The class counts, subgroup scores, example subjects and images of a run's report."""

    classes: pd.DataFrame
    subgroups: dict[str, dict[str, Any]]
    cases: list[ExampleSubject]
    examples: dict[str, Array]
    has_learning_curves: bool


def review_run(
    run: Run, store: RecordingStore, cache: Cache, plugins: Sequence[str] = ()
) -> RunReportContent:
    used = run.recordings[run.recordings.status.isin(SCORED)].set_index("recording")
    columns = used[["site", *run.metrics["covariates"]]]
    subjects_of = partial(run.task.subjects, pooling=run.card["pooling"]["subject"])
    if not run.task.classes:
        used = used.assign(label="all")
    counts = used.groupby("label").agg(
        subjects=("subject", "nunique"),
        recordings=("subject", "size"),
        seconds=("duration_s", "median"),
    )
    renderer = SampleRenderer(run.card["data"], run.metrics["sound"])

    def samples_of(recording: str) -> Array:
        row = used.loc[[recording]].iloc[0]
        own = renderer.with_beats(edited_beats(row))
        key = own.key(row.sha256, row.sample_rate, store.channel_of(row.path))
        cached = cache.get(key)
        return own.render(*store.read(row.path)) if cached is None else cached

    return RunReportContent(
        classes=counts.reindex(run.task.classes or counts.index),
        subgroups=subgroup_scores(
            run.predictions, columns, run.task, subjects_of, crossed=run.metrics["folds"] > 1
        ),
        cases=ExampleFinder(run, store, samples_of, plugins).examples(),
        examples=_examples(run, used, samples_of),
        has_learning_curves=saved_method(run.card["model"], plugins).has_learning_curves,
    )


def _examples(run: Run, used: pd.DataFrame, samples_of: SamplesOf) -> dict[str, Array]:
    if run.card["data"]["kind"] != "images":
        return {}
    try:
        return {
            str(label): np.hstack([samples_of(name)["image"][0] for name in rows.index[:4]])
            for label, rows in used[used.status == "ok"].groupby("label")
        }
    except RecordingError:
        return {}
