"""Fitting a fold's threshold on its training subjects."""

from pathlib import Path

import numpy as np
import pandas as pd

from kshf.evaluation.decision import fit_threshold
from kshf.evaluation.splits import Split
from kshf.messages.console import warn
from kshf.models.classifier import Scored
from kshf.training.fitting import FoldTrainer
from kshf.training.plan import Fold, inner_folds


def fold_threshold(learner: FoldTrainer, fold: Fold, module: Scored, scratch: Path) -> float:
    """From the validation subjects that ``module`` was not trained on, or from inner folds."""
    data, seed, goal = learner.data, learner.seed(fold.name), learner.config.decision.goal
    if learner.decision_folds(fold) == 1:
        tables = [learner.subject_predictions(module, learner.final_split(fold).test)]
    else:
        tables = []
        for k, split in enumerate(inner_folds(data, fold, learner.decision_folds(fold), seed)):
            served = Split(split.train, np.zeros_like(split.test))
            inner, _ = learner.fit(
                split if learner.is_steered else served, scratch / str(k), name=fold.name, seed=seed
            )
            tables.append(learner.subject_predictions(inner, split.test))
            learner.release()
    # Subjects without any sample can never be answered, which the threshold must make up for.
    uncut = data.recordings.loc[fold.unsegmented_in_training]
    uncut = uncut[~uncut.subject.isin(data.recordings.subject[data.samples.row])]
    uncut = uncut.drop_duplicates(["subject", "label"])[["label"]].assign(predicted="")
    tested = sum(map(len, tables)) / data.samples.group[fold.samples.train].nunique()
    uncut = (
        uncut.groupby("label").sample(frac=min(tested, 1), random_state=0) if len(uncut) else uncut
    )
    threshold, is_reached = fit_threshold(pd.concat([*tables, uncut]), data.cohort.classes, **goal)
    if not is_reached:
        warn(
            f"{fold.name} has too few answered subjects to fit a threshold for a {goal['score']} "
            f"of {goal['target']:g}, so expect less. decision.folds=5 fits it on all its subjects."
        )
    return threshold
