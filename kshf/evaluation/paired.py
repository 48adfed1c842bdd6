"""Paired tests of two models on the same subjects."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from kshf.dsp.types import Array


class Difference(NamedTuple):
    """The first model's score minus the second's, and its two-sided p-value."""

    difference: float
    p: float


def delong(true: Array, first: Array, second: Array) -> Difference:
    """DeLong's test of two correlated AUCs.

    ``true`` holds class numbers and the others probabilities, ``(subjects, classes)``. With more
    than two classes it tests the mean one-against-rest AUC: that is again a sum of one placement
    value per subject, whose variance is taken within each class as DeLong does.
    """
    scored = [1] if first.shape[1] == 2 else range(first.shape[1])
    influence, difference = np.zeros(len(true)), 0.0
    for k in scored:
        positive = true == k
        gap = _placements(first[:, k], positive) - _placements(second[:, k], positive)
        difference += gap[positive].mean() / len(scored)
        influence += gap / np.where(positive, positive.sum(), (~positive).sum()) / len(scored)
    variance = sum((true == k).sum() * influence[true == k].var(ddof=1) for k in np.unique(true))
    if variance < 1e-30:
        return Difference(difference, float(abs(difference) < 1e-12))
    return Difference(difference, float(2 * stats.norm.sf(abs(difference) / variance**0.5)))


def mcnemar(first_correct: Array, second_correct: Array) -> Difference:
    """McNemar's exact test of two accuracies, from which subjects each model got right."""
    wins = int((first_correct & ~second_correct).sum())
    losses = int((~first_correct & second_correct).sum())
    p = stats.binomtest(wins, wins + losses).pvalue if wins + losses else 1.0
    return Difference((wins - losses) / len(first_correct), float(p))


def holm(p_values: Array) -> Array:
    """Holm's step-down adjustment of a family of p-values."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def _placements(scores: Array, positive: Array) -> Array:
    """For each subject, the share of the other class that it is ordered correctly against."""
    result = stats.rankdata(scores)
    for side in (positive, ~positive):
        result[side] = (result[side] - stats.rankdata(scores[side])) / (~side).sum()
    return np.where(positive, result, 1 - result)
