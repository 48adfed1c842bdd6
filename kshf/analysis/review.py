"""What a run's report shows beyond its scores: subgroups, mistakes and example images."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from kshf.analysis.subgroups import subgroup_scores
from kshf.cohort.edited_beats import edited_beats
from kshf.cohort.stores import RecordingStore
from kshf.cohort.types import SCORED
from kshf.data.array_cache import Cache
from kshf.data.rendering import SampleRenderer
from kshf.dsp.preparation import PreparedRecording, prepare
from kshf.dsp.types import Array, Signal, Sound
from kshf.errors import RecordingError
from kshf.features.recording_summary import LEVELS
from kshf.images.contrast import contrast
from kshf.images.levels import level_windows
from kshf.inference.explanation import Explanation, explain, without_saliency
from kshf.inference.saved import SavedModel
from kshf.methods.registry import saved_method
from kshf.training.run import Run

_MISTAKES = 4

SamplesOf = Callable[[str], Array]


class ExampleRecording(NamedTuple):
    """A recording that the report shows as an example of a right or wrong prediction.

    ``row`` is its row of the predictions, plus the columns ``wrong`` and ``belief`` (the
    probability of the true class). The other fields are ``None`` if its file cannot be read.
    """

    row: dict[str, Any]
    explanation: Explanation | None = None
    sound: tuple[Signal, int, PreparedRecording] | None = None


@dataclass(frozen=True)
class RunReportContent:
    """The class counts, subgroup scores, example recordings and images of a run's report."""

    classes: pd.DataFrame
    subgroups: dict[str, dict[str, Any]]
    cases: list[ExampleRecording]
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
        cases=list(_cases(run, used, store, samples_of, plugins)),
        examples=_examples(run, used, samples_of),
        has_learning_curves=saved_method(run.card["model"], plugins).has_learning_curves,
    )


def _cases(
    run: Run,
    used: pd.DataFrame,
    store: RecordingStore,
    samples_of: SamplesOf,
    plugins: Sequence[str],
) -> Iterator[ExampleRecording]:
    """Yield the most confident wrong predictions, then each class's most confident right one."""
    table, task = run.predictions, run.task
    table = table.assign(answered=task.is_answered(table), **task.judge(table))
    table = table.sort_values("belief", kind="stable").drop_duplicates("recording")
    successes = table[~table.wrong].drop_duplicates("label", keep="last")
    method = saved_method(run.card["model"], plugins)
    model_of = lru_cache(1)(lambda fold: SavedModel(run.folder, fold=fold, plugins=plugins))
    for row in pd.concat(
        [table[table.wrong].head(_MISTAKES), successes.tail(_MISTAKES)]
    ).itertuples():
        try:
            listed = used.loc[[row.recording]].iloc[0]
            (signal, rate), beats = store.read(listed.path), edited_beats(listed)
            prepared = prepare(
                signal, rate, sound=run.metrics["sound"], denoise=False, beat_times_s=beats
            )
            sound = signal, rate, prepared
            if run.card["data"]["kind"] != "images" or not row.answered:
                explanation = _middle_window(signal, rate, run.metrics["sound"])
            elif not method.has_saliency:
                explanation = without_saliency(
                    run.card, method, samples_of(row.recording), row.predicted
                )
            else:
                explanation = explain(model_of(row.fold), samples_of(row.recording), row.predicted)
            yield ExampleRecording(row._asdict(), explanation, sound)
        except RecordingError:  # The file has moved since it was trained on.
            yield ExampleRecording(row._asdict())


def _middle_window(signal: Signal, rate: int, sound: Sound) -> Explanation:
    windows = level_windows(signal, rate, sound=sound, **LEVELS)
    middle = windows[len(windows) // 2, None]
    return Explanation(middle[0], contrast_db=10 * contrast(middle["image"])[0])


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
