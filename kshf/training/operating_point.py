"""Fitting decision thresholds for a target sensitivity or specificity, per fold and overall."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from kshf.cohort.types import VISIT_ORDER
from kshf.config.schema import TrainConfig
from kshf.config.sections import DecisionConfig
from kshf.evaluation.decision import fit_threshold
from kshf.messages.console import warn
from kshf.methods.method import Method
from kshf.models.task_module import TaskModule
from kshf.training.fold_trainer import FoldTrainer
from kshf.training.plan import REFIT, Fold, inner_folds


def inner_fold_count(config: TrainConfig, method: Method, fold: Fold) -> int:
    """Return into how many inner folds a fold's training subjects are split.

    Their held-out predictions are used to fit the decision threshold, and the regression that adds
    covariates. 1 means a single validation set, and 0 that neither is needed.
    """
    if config.covariates:
        return config.decision.folds or (3 if method.is_slow else 5)
    if not config.decision.goal or fold.name == REFIT:
        return 0
    return config.decision.folds or (1 if method.is_slow or fold.validation is not None else 5)


def inner_predictions(
    count: int, trainer: FoldTrainer, fold: Fold, module: TaskModule, scratch: Path
) -> list[pd.DataFrame]:
    """Return held-out predictions of a fold's training recordings, from ``count`` inner folds."""
    if count == 1:
        return [trainer.recording_predictions(module, trainer.inner_splits(fold)[0].test)]
    tables, seed = [], trainer.seed(fold.name)
    for k, split in enumerate(inner_folds(trainer.data, fold, count, seed) if count else ()):
        tables.append(trainer.fit_and_predict(split, scratch / str(k), fold.name, seed))
        trainer.release()
    return tables


def fold_threshold(
    decision: DecisionConfig, trainer: FoldTrainer, fold: Fold, inner: Sequence[pd.DataFrame]
) -> float:
    """Fit a fold's threshold on ``inner``, the held-out predictions of its training subjects."""
    data, goal = trainer.data, decision.goal
    tables = [trainer.method.task.subjects(table, trainer.pooling.subject) for table in inner]
    # Subjects whose recordings cannot be cut into beats count as errors. Add the same fraction of
    # them as ``inner`` holds of the other training subjects.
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
