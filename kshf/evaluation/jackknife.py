"""Jackknife 95% intervals, which leave out one subject at a time, for scores such as RMSE."""

from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from kshf.dsp.types import Array
from kshf.evaluation.intervals import UNDEFINED, Estimate


def jackknife(
    parts: Array, groups: Array, statistic: Callable[[Array], Array], inflation: float = 1
) -> Estimate:
    """Return a score with its 95% interval, found by leaving out one subject at a time.

    The score is ``statistic`` of the column means of ``parts``: for RMSE, the root of the mean of
    one column of squared errors. ``statistic`` gets those means along its first axis. ``groups`` is
    each row's subject number, from 0. ``inflation`` multiplies the variance.
    """
    sizes = np.bincount(groups)
    sums = np.array([np.bincount(groups, column) for column in parts.T])
    if (count := len(sizes)) < 2:
        return UNDEFINED
    with np.errstate(divide="ignore", invalid="ignore"):
        value = float(statistic(parts.mean(axis=0)))
        others = statistic((sums.sum(axis=1, keepdims=True) - sums) / (len(parts) - sizes))
        error = np.sqrt(inflation * (count - 1) * np.var(others))
    if not np.isfinite(value) or not np.isfinite(error):
        return UNDEFINED
    margin = float(stdtrit(count - 1, 0.975) * error)
    return Estimate(value, value - margin, value + margin)


def with_influence(parts: Array, statistic: Callable[[Array], Array]) -> tuple[float, Array]:
    """Return ``statistic`` of the column means, and how far leaving out each row shifts it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        others = statistic((parts.sum(axis=0) - parts).T / (len(parts) - 1))
        return float(statistic(parts.mean(axis=0))), others.mean() - others
