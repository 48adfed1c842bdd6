"""Paired tests of two models on the same subjects."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from kshf.dsp.types import Array
from kshf.evaluation.metrics import scored_columns
from kshf.evaluation.ranking import roc_area


class Difference(NamedTuple):
    """The first model's score minus the second's, and its two-sided p-value."""

    difference: float
    p: float


def delong(
    true: Array,
    first: Array,
    second: Array,
    groups: Array | None = None,
    strata: Array | None = None,
) -> Difference:
    """DeLong's test of two correlated AUCs, which are taken within ``strata`` if there are any.

    ``true`` holds class numbers and the next two probabilities, ``(rows, classes)``. With more than
    two classes it tests the mean one-against-rest AUC. Rows that share a number in ``groups`` are
    one subject, whose parts of the error are summed first, as Obuchowski does.
    """
    scored = scored_columns(first.shape[1])
    influence, difference = np.zeros(len(true)), 0.0
    for k in scored:
        one, other = (roc_area(each[:, k], true == k, strata) for each in (first, second))
        difference += (one.value - other.value) / len(scored)
        influence += (one.influence - other.influence) / len(scored)
    variance = ((influence if groups is None else np.bincount(groups, influence)) ** 2).sum()
    if variance < 1e-30:
        return Difference(difference, float(not abs(difference) > 1e-12))
    return Difference(difference, float(2 * stats.norm.sf(abs(difference) / variance**0.5)))


def mcnemar(first_correct: Array, second_correct: Array, groups: Array | None = None) -> Difference:
    """Run McNemar's exact test of two accuracies, given which rows each model got right.

    With ``groups`` it is a sign-flip test by subject: under the null hypothesis, each subject's net
    difference in correct rows is equally likely to favour either model.
    """
    leads = first_correct.astype(int) - second_correct
    sums = leads if groups is None else np.bincount(groups, leads).astype(int)
    chances = np.ones(1)  # The null distribution of the first model's total lead.
    for size in np.abs(sums[sums != 0]):
        chances = (np.pad(chances, (0, size)) + np.pad(chances, (size, 0))) / 2
    fewer = min(sums[sums > 0].sum(), -sums[sums < 0].sum())
    return Difference(float(leads.mean()), float(min(1, 2 * chances[: fewer + 1].sum())))


def holm(p_values: Array) -> Array:
    """Holm's step-down adjustment of a family of p-values."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)
