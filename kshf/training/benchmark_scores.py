"""Scoring a run on a public data set, such as CirCor, by that challenge's official score."""

from pathlib import PurePosixPath
from typing import Any

import pandas as pd

from kshf.cohort import Cohort
from kshf.cohort.hfref import REDUCED
from kshf.cohort.physionet import cinc_noisy
from kshf.config.schema import TrainConfig
from kshf.evaluation import official
from kshf.evaluation.intervals import Estimate
from kshf.messages.wording import counted
from kshf.tasks import Task

# For each public data set: what its publisher counts, the column for that, and the full count.
_RELEASES = {
    "circor": ("patient ID", "patient_id", 942),
    "cinc2016": ("recording", "recording", 3240),
    "hfref": ("subject", "subject", 500),
}
_OTHER_CLASSES = "These labels are not the benchmark's, so no published score compares with them."


def benchmark_metrics(
    config: TrainConfig, cohort: Cohort, task: Task, recordings: pd.DataFrame, *, crossed: bool
) -> dict[str, Any]:
    """Return the challenge's score and what it was tested on, as entries of ``metrics.json``."""
    if config.benchmark is None:
        return {}
    unit, column, size = _RELEASES[cohort.layout]
    units = recordings.recording.map(cohort.table.set_index("recording", drop=False)[column])
    scores: dict[str, Estimate] = {}
    notes, classes = [], set(cohort.classes)
    if cohort.layout == "circor":
        patients = task.subjects(recordings.assign(subject=units), config.pooling.subject)
        if classes == set(official.MURMUR_WEIGHTS):
            scores["weighted_accuracy"] = official.weighted_accuracy(patients, crossed=crossed)
        elif classes == {"Normal", "Abnormal"}:
            scores["cost"] = official.outcome_cost(
                patients, ("Normal", "Abnormal"), crossed=crossed
            )
    elif cohort.layout == "cinc2016" and classes == {"normal", "abnormal"}:
        noisy = cinc_noisy(cohort.root)
        is_noisy = recordings.recording.map(lambda name: PurePosixPath(name).stem).isin(noisy or ())
        scores["macc"] = official.modified_accuracy(
            recordings, cohort.classes, is_noisy.to_numpy(), crossed=crossed
        )
        if noisy is None and not task.is_answered(recordings).all():
            notes.append(
                "The organisers' marks of noisy recordings (annotations/updated) are not in this "
                "copy, so every unsure answer counts as wrong."
            )
    is_hfref_task = cohort.layout == "hfref" and cohort.positive in (REDUCED, "<=0.4")
    compared = "auc" if is_hfref_task else next(iter(scores), None)
    if compared is None:
        notes.append(_OTHER_CLASSES)
    if is_subset := units.nunique() < size:
        notes.append(
            f"This run tested a subset: {units.nunique():,} of the release's {counted(size, unit)}."
        )
    split, official_column = config.protocol, config.benchmark.fold_column
    is_official = official_column and (split.name, split.column) == ("subject_cv", official_column)
    if official_column and not is_official:
        notes.append("These are not the official folds.")
    if split.train_share < 1:
        notes.append(f"This run trained on {100 * split.train_share:g}% of the training subjects.")
    facts = {
        "name": config.benchmark.name,
        "score": compared,
        "tested_on": counted(units.nunique(), unit),
        "split": "the official folds" if is_official else split.name,
        "subset": is_subset,
        "notes": notes,
    }
    return {"official": {n: s.as_dict() for n, s in scores.items()}, "benchmark": facts}
