"""Fitting decision thresholds for a target sensitivity or specificity, per fold and overall."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from kshf.cohort.types import VISIT_ORDER
from kshf.config.sections import DecisionConfig
from kshf.evaluation.decision import fit_threshold
from kshf.messages.console import warn
from kshf.methods.method import Method
from kshf.models.task_module import TaskModule
from kshf.training.fold_trainer import FoldTrainer
from kshf.training.plan import REFIT, Fold, inner_folds


def threshold_folds(decision: DecisionConfig, method: Method, fold: Fold) -> int:
    """Return the number of inner folds on which this fold's decision threshold is fitted.

    1 means a single set of validation subjects, and 0 that no threshold is fitted.
    """
    if not decision.goal or fold.name == REFIT:
        return 0
    return decision.folds or (1 if method.is_slow or fold.validation is not None else 5)


def fold_threshold(
    decision: DecisionConfig, trainer: FoldTrainer, fold: Fold, module: TaskModule, scratch: Path
) -> float:
    """Fit a fold's decision threshold on its validation subjects, or by inner cross-validation."""
    data, seed, goal = trainer.data, trainer.seed(fold.name), decision.goal
    if (count := threshold_folds(decision, trainer.method, fold)) == 1:
        tables = [trainer.subject_predictions(module, trainer.inner_splits(fold)[0].test)]
    else:
        tables = []
        for k, split in enumerate(inner_folds(data, fold, count, seed)):
            tables.append(trainer.fit_and_validate(split, scratch / str(k), fold.name, seed))
            trainer.release()
    # Subjects with no segmentable recording count as errors, so include them in proportion.
    unit = list(data.recordings.filter(["subject", VISIT_ORDER]))
    segmented = data.recordings.loc[data.samples.row.unique()].set_index(unit).index
    uncut = data.recordings.loc[fold.unsegmented_in_training]
    uncut = uncut[~uncut.set_index(unit).index.isin(segmented)]
    uncut = uncut.drop_duplicates([*unit, "label"])[["label"]].assign(predicted="")
    trained_on = data.recordings.loc[data.samples.row[fold.samples.train].unique()]
    tested = sum(map(len, tables)) / len(
        trained_on.filter(["group", VISIT_ORDER]).drop_duplicates()
    )
    if len(uncut):
        uncut = uncut.groupby("label").sample(frac=min(tested, 1), random_state=0)
    threshold, is_reached = fit_threshold(pd.concat([*tables, uncut]), data.cohort.classes, **goal)
    if not is_reached:
        warn(
            f"{fold.name} has too few answered subjects to fit a threshold for a {goal['score']} "
            f"of {goal['target']:g}, so expect less. decision.folds=5 fits it on all its subjects."
        )
    return threshold


def saved_decision(
    decision: DecisionConfig,
    classes: Sequence[str],
    levels: Mapping[str, pd.DataFrame],
    fold_thresholds: Mapping[str, float],
    *,
    refit: bool,
) -> dict[str, Any] | None:
    """Return the target sensitivity or specificity and its thresholds, for ``model.json``.

    The saved model's thresholds, for subjects and for recordings, are fitted on the run's
    out-of-fold predictions, as with ``--sensitivity``. The folds' thresholds come from models
    trained on fewer subjects, and affect only the run's scores.
    A single split is the exception: its fold's model is the saved one, and keeps its threshold.
    """
    if not (goal := decision.goal):
        return None
    if len(fold_thresholds) == 1 and not refit:
        return goal | {"threshold": max(fold_thresholds.values()), "thresholds": fold_thresholds}
    threshold, is_reached = fit_threshold(levels["subject"], classes, **goal)
    if not is_reached:
        warn(
            f"Too few subjects were tested and answered to fit the saved model's threshold for a "
            f"{goal['score']} of {goal['target']:g}, so expect less."
        )
    return goal | {
        "threshold": threshold,
        "recording_threshold": fit_threshold(levels["recording"], classes, **goal)[0],
        "thresholds": dict(fold_thresholds),
    }
