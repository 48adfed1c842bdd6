"""The official scores of the PhysioNet challenges of 2016 and 2022, with 95% intervals.

Given the class sizes, each score can be computed from the per-class sensitivities. So its interval
is derived from theirs, which allow for repeated subjects and for cross-validation.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from kshf.dsp.types import Array
from kshf.evaluation.intervals import UNDEFINED, Estimate
from kshf.evaluation.metrics import score

MURMUR_WEIGHTS = {"Present": 5, "Unknown": 3, "Absent": 1}


def weighted_accuracy(patients: pd.DataFrame, *, crossed: bool) -> Estimate:
    """Return CirCor's murmur score: the accuracy, with each patient weighted by their class."""
    classes = list(MURMUR_WEIGHTS)
    weights = np.array([w * (patients.label == name).sum() for name, w in MURMUR_WEIGHTS.items()])
    return _combine(patients, classes, lambda right: right @ weights / weights.sum(), crossed)


def outcome_cost(patients: pd.DataFrame, classes: Sequence[str], *, crossed: bool) -> Estimate:
    """Return CirCor's mean cost per patient. ``classes`` are the normal and the abnormal one."""
    prevalence = (patients.label == classes[1]).mean()

    def cost(right: Array) -> float:
        treated, missed = prevalence * right[1], prevalence * (1 - right[1])
        referred = treated + (1 - prevalence) * (1 - right[0])
        expert = 25 + 397 * referred - 1718 * referred**2 + 11296 * referred**4
        return float(10 + expert + 10_000 * treated + 50_000 * missed)

    return _combine(patients, classes, cost, crossed)


def modified_accuracy(
    recordings: pd.DataFrame, classes: Sequence[str], is_noisy: Array, *, crossed: bool
) -> Estimate:
    """Return CinC 2016's mean of sensitivity and specificity; "unsure" is right on noisy files."""
    is_excused = ~recordings.predicted.isin(classes) & is_noisy
    table = recordings.assign(predicted=recordings.predicted.mask(is_excused, recordings.label))
    return _combine(table, classes, np.mean, crossed)


def _combine(
    table: pd.DataFrame, classes: Sequence[str], formula: Callable[[Array], float], crossed: bool
) -> Estimate:
    """Compute a score from the per-class sensitivities, and its interval from their intervals."""
    per_class = score(table, classes, crossed=crossed)["per_class"]
    ends = [[per_class[name]["sensitivity"][end] for end in Estimate._fields] for name in classes]
    values, lows, highs = np.array(ends, float).T
    if np.isnan(values).any():
        return UNDEFINED
    value, below, above = float(formula(values)), [], []
    for k in range(len(classes)):
        # Try 50 values across this sensitivity's interval, because the challenge's cost may be
        # highest or lowest inside it.
        trials = np.tile(values, (51, 1))
        trials[1:, k] = np.linspace(lows[k], highs[k], 50)
        changes = np.array([formula(trial) for trial in trials]) - value
        below.append(changes.min())
        above.append(changes.max())
    return Estimate(value, value - np.hypot.reduce(below), value + np.hypot.reduce(above))
