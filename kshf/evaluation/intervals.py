"""95% intervals whose sample size is in subjects, and which do not collapse at scores of 0 or 1.

``groups`` numbers each row's subject. ``inflation`` multiplies the variance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from kshf.dsp.types import Array
from kshf.evaluation.ranking import AucWithInfluence

_Z = 1.959964
_PRIOR_ERRORS = 2  # With few errors, assume that a subject's rows are fully correlated.


class Estimate(NamedTuple):
    """A score and its 95% interval. All three are NaN where the score is undefined."""

    value: float
    low: float
    high: float

    def as_dict(self) -> dict[str, float | None]:
        return {n: float(v) if np.isfinite(self.value) else None for n, v in self._asdict().items()}


UNDEFINED = Estimate(np.nan, np.nan, np.nan)


def share(parts: Array, counted: Array, groups: Array, inflation: float = 1) -> Estimate:
    """Estimate the mean of ``parts``, each in 0-1, over the ``counted`` rows.

    The interval is Clopper-Pearson's on an effective sample size, which allows for the correlation
    between a subject's rows.
    """
    parts, groups = parts[counted].astype(float), groups[counted]
    if not len(parts):
        return UNDEFINED
    value, subjects = parts.mean(), _subjects(np.bincount(groups))
    variance = (np.bincount(groups, parts - value) ** 2).sum() / len(parts) ** 2
    errors, worst = subjects * min(value, 1 - value), value * (1 - value) / subjects
    variance_ratio = min(variance / worst * subjects / max(subjects - 1, 1), 1) if worst > 0 else 1
    size = (
        subjects * (errors + _PRIOR_ERRORS) / (errors * variance_ratio + _PRIOR_ERRORS) / inflation
    )
    hits = value * size
    low = betaincinv(hits, size - hits + 1, 0.025) if value > 0 else 0.0
    high = betaincinv(hits + 1, size - hits, 0.975) if value < 1 else 1.0
    return Estimate(value, low, high)


def area(auc: AucWithInfluence, positive: Array, groups: Array, inflation: float = 1) -> Estimate:
    """Return Newcombe's score interval for an AUC, widened if DeLong's variance is larger.

    A continuity correction of half a pair matters when there are few subjects.
    """
    if not np.isfinite(auc.value):
        return UNDEFINED
    m, n = (_subjects(np.bincount(groups[side], auc.pairs[side])) for side in (positive, ~positive))

    def variance(at: Array | float) -> Array:
        shape = (1 - at) / (2 - at) + at / (1 + at)
        return np.asarray(at * (1 - at) * (1 + ((m + n) / 2 - 1) * shape) / (m * n))

    modelled, delong = variance(auc.value), (np.bincount(groups, auc.influence) ** 2).sum()
    excess = max(delong / modelled, 1) if modelled > 0 else 1
    ends = np.array([0.0, 1.0])
    inside = np.full(2, auc.value)
    for _ in range(30):
        middle = (inside + ends) / 2
        reach = _Z * np.sqrt(excess * inflation * variance(middle)) + 1 / (2 * m * n)
        fits = np.abs(middle - auc.value) <= reach
        inside, ends = np.where(fits, middle, inside), np.where(fits, ends, middle)
    return Estimate(auc.value, *ends)


def mean(estimates: Sequence[Estimate], *, independent: bool) -> Estimate:
    """Average scores. Their margins add in quadrature if ``independent``, or else linearly."""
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


def _subjects(weights: Array) -> float:
    """Return Kish's effective sample size for subjects with these weights."""
    return float(weights.sum() ** 2 / (weights**2).sum())
