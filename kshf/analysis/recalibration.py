"""Fitting a saved model's calibration and threshold on a labelled cohort of another site."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from kshf.analysis.prediction import CohortPredictions
from kshf.cohort.types import SCORED
from kshf.errors import KshfError
from kshf.evaluation.decision import fit_threshold
from kshf.messages.wording import counted, listed, some_of
from kshf.persistence.card import seen_as
from kshf.tasks import Task

Goal = Mapping[str, Any]
"""What a threshold should achieve, such as ``{"score": "sensitivity", "target": 0.9}``."""

FOLDS = 5
FEWEST_SUBJECTS, FEWEST_PER_CLASS = 20, 5
SUBJECTS_FOR_SLOPE, PER_CLASS_FOR_SLOPE = 60, 30


def recalibrate(prediction: CohortPredictions, goal: Goal | None = None) -> dict[str, Any]:
    """Return the model's ``model.json``, with calibration and threshold fitted on this cohort.

    Its entry ``recalibration`` holds the subjects' scores ``before`` and ``after``. The latter are
    cross-validated, so no subject is scored with a calibration that was fitted on that subject.
    """
    card, task = prediction.model.card, prediction.model.task
    if goal and len(task.classes) != 2:
        raise KshfError(f"--{goal['score']} needs a model of two classes; leave it out")
    if not prediction.is_labelled:
        raise KshfError(
            "recalibration needs labels, and these recordings have none. Give a manifest or a "
            "folder for each class; --label names the manifest's column"
        )
    if obstacle := recalibration_obstacle(prediction, goal):
        raise KshfError(f"cannot recalibrate, because {obstacle}")
    goal, recordings = goal or _own_goal(card), _scored(prediction)
    subjects = prediction.pooled(recordings)
    total, by_class = _subject_counts(subjects, task)
    fits_slope = total >= SUBJECTS_FOR_SLOPE and all(by_class >= PER_CLASS_FOR_SLOPE)

    def fitted_without(held_out: pd.Series) -> dict[str, Any]:
        tables = {"recording": recordings, "subject": subjects}
        tables = {level: rows[~rows.subject.isin(held_out)] for level, rows in tables.items()}
        return card | _fit(task, tables, goal, None if fits_slope else card["calibration"])

    folds = _folds(subjects, task)
    after = pd.concat(
        task.calibrator(fitted_without(rows.subject), None)(rows, "subject")
        for _, rows in subjects.groupby(folds)
    )
    tables = {"before": prediction.decide(subjects, "subject"), "after": after}
    hashes, public_ids = prediction.identities(recordings.index)
    return fitted_without(subjects.subject[:0]) | {
        "recalibration": {
            "subjects": recordings.subject.nunique(),
            "recordings": len(recordings),
            "fitted": "slope and intercept" if fits_slope else "intercept",
            **task.score_levels(tables, crossed=False),
        },
        "synthetic": card["synthetic"] or prediction.inputs.synthetic,
        "trained_on": sorted({*card["trained_on"], *hashes}),
        "trained_on_ids": sorted({*card.get("trained_on_ids", ()), *public_ids}),
    }


def recalibration_obstacle(prediction: CohortPredictions, goal: Goal | None) -> str | None:
    """Return why the model cannot be recalibrated on this cohort, as a clause, or ``None``."""
    card, task, recordings = prediction.model.card, prediction.model.task, _scored(prediction)
    if len(seen := recordings.recording[recordings.in_training]):
        return (
            f"the model was {seen_as(card)} on {len(seen)} of these recordings ({some_of(seen)}). "
            "Leave out their subjects"
        )
    if recordings.empty:
        problems = some_of(prediction.labelled.problem, most=3)
        return f"no recording is usable and has one of the model's labels: {problems}"
    subjects = prediction.pooled(recordings)
    total, by_class = _subject_counts(subjects, task)
    if total < FEWEST_SUBJECTS or any(by_class < FEWEST_PER_CLASS):
        each = f", with {FEWEST_PER_CLASS} in each class" if task.classes else ""
        sizes = [f"{size} {name}" for name, size in by_class.items()]
        return (
            f"it takes {FEWEST_SUBJECTS} subjects with a label and a prediction{each}, and this "
            f"cohort has {total}{f' ({listed(sizes)})' if sizes else ''}"
        )
    if not np.ptp(task.as_number(subjects[task.is_answered(subjects)])):
        return "the model gives every subject the same prediction"
    if goal := goal or _own_goal(card):
        return _unreachable_target(subjects, task, **goal)
    return None


def _unreachable_target(
    subjects: pd.DataFrame, task: Task, score: str, target: float
) -> str | None:
    def is_reached(share: float) -> bool:
        return fit_threshold(subjects, task.classes, score=score, target=share)[1]

    if is_reached(target):
        return None
    name = task.classes[score == "sensitivity"]
    answered = task.is_answered(subjects)[subjects.label == name]
    missing = "" if answered.all() else f", {(~answered).sum()} of them without an answer,"
    lower = next((k / 100 for k in range(int(target * 100), 0, -1) if is_reached(k / 100)), None)
    return (
        f"{counted(len(answered), f'{name} subject')}{missing} are too few to set a threshold for "
        f"a {score} of {target:g}. Add subjects{f', or use --{score} {lower:g}' if lower else ''}"
    )


def _fit(
    task: Task,
    tables: Mapping[str, pd.DataFrame],
    goal: Goal | None,
    keep_slopes_of: Mapping[str, Any] | None,
) -> dict[str, Any]:
    """Fit the calibration and any thresholds, and return them as entries of ``model.json``."""
    calibration = {
        level: task.fit_calibration(
            rows, keep_slopes_of[level]["slope"] if keep_slopes_of else None
        )
        for level, rows in tables.items()
    }
    decision = goal and {
        **goal,
        "threshold": fit_threshold(tables["subject"], task.classes, **goal)[0],
        "recording_threshold": fit_threshold(tables["recording"], task.classes, **goal)[0],
    }
    return {"calibration": calibration, "decision": decision}


def _folds(subjects: pd.DataFrame, task: Task) -> pd.Series:
    """Assign each subject to a stratified cross-validation fold, with all their visits."""
    table = subjects.assign(stratum=task.strata(subjects.assign(group=subjects.subject)))
    # Stratify a subject with several labels by the rarest, so that every fold trains on all
    # classes.
    table["size"] = table.groupby("stratum").subject.transform("nunique")
    shuffled = table.sample(frac=1, random_state=0)
    order = shuffled.sort_values(["size", "stratum"], kind="stable").subject.unique()
    return subjects.subject.map({subject: k % FOLDS for k, subject in enumerate(order)})


def _scored(prediction: CohortPredictions) -> pd.DataFrame:
    return prediction.labelled[prediction.labelled.status.isin(SCORED)]


def _own_goal(card: Mapping[str, Any]) -> Goal | None:
    decision = card.get("decision")
    return decision and {"score": decision["score"], "target": decision["target"]}


def _subject_counts(subjects: pd.DataFrame, task: Task) -> tuple[int, pd.Series]:
    """Count the subjects with a prediction: in total, and per class (empty for regression)."""
    answered = subjects[task.is_answered(subjects)]
    by_class = answered.groupby("label").subject.nunique().reindex(task.classes, fill_value=0)
    return answered.subject.nunique(), by_class
