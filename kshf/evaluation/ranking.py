"""The area under the ROC curve, and what each row contributes to it."""

from typing import NamedTuple

import numpy as np

from kshf.dsp.types import Array


class AucWithRowContributions(NamedTuple):
    """An AUC, with how far each row shifts it (``influence``), for DeLong's standard error.

    ``pairs`` counts, for each row, the rows of the other class that it is compared with.
    """

    value: float
    influence: Array
    pairs: Array


def roc_area(
    scores: Array, positive: Array, strata: Array | None = None, weights: Array | None = None
) -> AucWithRowContributions:
    """Return the AUC, and each row's contribution to DeLong's variance of it.

    The AUC is the share of positive-negative pairs that are ranked correctly, with ties as half, or
    NaN if there is no pair. With ``strata``, such as sites, only pairs within one stratum count.
    With ``weights`` a pair counts as the product of its rows' weights.
    """
    wins, pairs = np.zeros(len(scores)), np.zeros(len(scores))
    strata = np.zeros(len(scores)) if strata is None else strata
    weights = np.ones(len(scores)) if weights is None else weights
    for stratum in np.unique(strata):
        sick, well = (strata == stratum) & positive, (strata == stratum) & ~positive
        pairs[sick], pairs[well] = weights[well].sum(), weights[sick].sum()
        wins[sick] = _below(scores[sick], scores[well], weights[well])
        wins[well] = pairs[well] - _below(scores[well], scores[sick], weights[sick])
    wins, pairs = wins * weights, pairs * weights
    if not (total := pairs[positive].sum()):
        return AucWithRowContributions(np.nan, wins, pairs)
    value = min(float(wins[positive].sum() / total), 1.0)  # Rounding errors can exceed 1.
    size = np.where(positive, np.count_nonzero(pairs[positive]), np.count_nonzero(pairs[~positive]))
    unbiased = np.sqrt(size / np.maximum(size - 1, 1))
    return AucWithRowContributions(value, (wins - value * pairs) / total * unbiased, pairs)


def auc(scores: Array, positive: Array) -> float:
    return roc_area(scores, positive).value


def _below(values: Array, others: Array, weights: Array) -> Array:
    order = others.argsort()
    others, totals = others[order], np.concatenate([[0], weights[order].cumsum()])
    return (totals[others.searchsorted(values)] + totals[others.searchsorted(values, "right")]) / 2
