"""95% confidence intervals for proportions and AUCs, where a subject may have several rows.

``groups`` is each row's subject number. ``inflation`` multiplies the variance, to allow for
cross-validation. The intervals keep a width even at scores of 0 or 1.

If subjects have unequal numbers of rows, two intervals are computed and their union is returned:
one weights all rows equally, and one all subjects. The first alone would be too narrow if the few
subjects with many recordings happened to be easy, and a worst-case interval far too wide.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from kshf.dsp.types import Array
from kshf.evaluation.ranking import roc_area

Z = 1.959964
_PRIOR_ERRORS = 2  # With few misclassifications, count each subject as about one observation.


class Estimate(NamedTuple):
    """A score and its 95% interval. All three are NaN where the score is undefined."""

    value: float
    low: float
    high: float

    def as_dict(self) -> dict[str, float | None]:
        return {n: float(v) if np.isfinite(self.value) else None for n, v in self._asdict().items()}


UNDEFINED = Estimate(np.nan, np.nan, np.nan)


def share(parts: Array, counted: Array, groups: Array, inflation: float = 1) -> Estimate:
    """Return a proportion, such as sensitivity, with its 95% interval.

    It is the mean of ``parts`` (each from 0 to 1) over the rows in the mask ``counted``. The
    interval is Clopper-Pearson's, on a sample size that is reduced because one subject's rows (same
    number in ``groups``) are correlated.
    """
    parts, groups = parts[counted].astype(float), groups[counted]
    if not len(parts):
        return UNDEFINED
    _, groups, rows = np.unique(groups, return_inverse=True, return_counts=True)
    means = np.bincount(groups, parts) / rows
    by_row, by_subject = (_share(means, each, inflation) for each in (rows, np.ones(len(rows))))
    return _spanning(by_row, by_subject)


def _share(means: Array, weights: Array, inflation: float) -> Estimate:
    value, subjects = float(np.average(means, weights=weights)), len(means)
    independent, pull = value * (1 - value) / subjects, weights / weights.sum()
    variance_ratio = 1.0
    if independent > 0 and subjects > 1:
        # Each subject is part of the mean, so lies too close to it; dividing by 1 - pull corrects
        # the variance for that.
        variance_ratio = ((pull * (means - value)) ** 2 / (1 - pull)).sum() / independent
    errors = subjects * min(value, 1 - value)
    size = subjects * (errors + _PRIOR_ERRORS) / (errors * variance_ratio + _PRIOR_ERRORS)
    size = max(size, _subjects(weights)) / inflation  # At worst, a subject is one observation.
    return Estimate(value, *clopper_pearson(value * size, size))


def clopper_pearson(hits: float, size: float, tail: float = 0.025) -> tuple[float, float]:
    """Return the Clopper-Pearson interval for ``hits`` out of ``size``, which may be fractions."""
    low = betaincinv(hits, size - hits + 1, tail) if hits > 0 else 0.0
    high = betaincinv(hits + 1, size - hits, 1 - tail) if hits < size else 1.0
    return low, high


def area(
    scores: Array, positive: Array, groups: Array, strata: Array | None = None, inflation: float = 1
) -> Estimate:
    """Return the AUC of ``scores`` for the ``positive`` rows, with its 95% interval.

    The interval is Newcombe's, with each subject counted once. It is widened if DeLong's variance
    is larger, as when a few subjects have many recordings. A continuity correction of half a pair
    helps in small cohorts. With ``strata``, such as sites, only rows of the same site are compared.
    """
    by_row = _area(scores, positive, groups, strata, np.ones(len(scores)), inflation)
    units = 2 * groups + positive
    rows = np.bincount(units)[units]
    if not len(rows) or rows.min() == rows.max():
        return by_row
    by_subject = _area(scores, positive, groups, strata, 1 / rows, inflation)
    return _spanning(by_row, by_subject)


def _area(
    scores: Array,
    positive: Array,
    groups: Array,
    strata: Array | None,
    counted: Array,
    inflation: float,
) -> Estimate:
    """Return the AUC and its 95% interval, with each row weighted by ``counted``."""
    auc = roc_area(scores, positive, strata, counted)
    if not np.isfinite(auc.value):
        return UNDEFINED
    sizes, influence = [], auc.influence.copy()
    for side in (positive, ~positive):
        subject, weights = groups[side], auc.pairs[side] / auc.pairs[side].sum()
        totals = np.bincount(subject, weights)
        sizes.append(_subjects(totals / np.maximum(np.bincount(subject, counted[side]), 1)))
        if totals.max() < 1 - 1e-9:  # Correct for each subject's own weight in the AUC.
            influence[side] *= np.sqrt((1 - weights) / (1 - totals[subject]))
    m, n = sizes

    def variance(at: Array | float) -> Array:
        shape = (1 - at) / (2 - at) + at / (1 + at)
        return np.asarray(at * (1 - at) * (1 + ((m + n) / 2 - 1) * shape) / (m * n))

    modelled, delong = variance(auc.value), (np.bincount(groups, influence) ** 2).sum()
    excess = max(delong / modelled, 1) if modelled > 0 else 1
    ends = np.array([0.0, 1.0])
    inside = np.full(2, auc.value)
    for _ in range(30):
        middle = (inside + ends) / 2
        reach = Z * np.sqrt(excess * inflation * variance(middle)) + 1 / (2 * m * n)
        fits = np.abs(middle - auc.value) <= reach
        inside, ends = np.where(fits, middle, inside), np.where(fits, ends, middle)
    return Estimate(auc.value, *ends)


def mean(estimates: Sequence[Estimate], *, independent: bool) -> Estimate:
    """Average scores and their intervals. Only ``independent`` errors partly cancel out."""
    values, lows, highs = np.array(estimates).T
    order = 2 if independent else 1
    down, up = (np.linalg.norm(ends - values, order) / len(values) for ends in (lows, highs))
    return Estimate(values.mean(), values.mean() - down, values.mean() + up)


def cross_validation_inflation(auc: Estimate) -> float:
    """Return the factor by which cross-validation increases the variance of a score.

    Each fold's test subjects also train the other folds, so sampling noise enters twice. The factor
    is 2 at an AUC of 0.5 and falls to 1 at an AUC of 1. The curve between is our own, and
    ``benchmarks/coverage.py`` checks it.
    """
    weakest = np.clip(0.5, auc.low, auc.high) if np.isfinite(auc.value) else 0.5
    return float(1 + (4 * weakest * (1 - weakest)) ** 2)


def _spanning(by_row: Estimate, by_subject: Estimate) -> Estimate:
    return Estimate(
        by_row.value, min(by_row.low, by_subject.low), max(by_row.high, by_subject.high)
    )


def _subjects(weights: Array) -> float:
    """Return how many equally weighted subjects these are worth (Kish's effective sample size)."""
    return float(weights.sum() ** 2 / (weights**2).sum())
