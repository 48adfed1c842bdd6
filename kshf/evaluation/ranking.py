"""The area under the ROC curve, and what each row contributes to it."""

from typing import NamedTuple

import numpy as np

from kshf.dsp.types import Array


class AucWithInfluence(NamedTuple):
    """An AUC, with each row's ``influence`` on it, from which DeLong's variance is computed.

    ``pairs`` counts, for each row, the rows of the other class that it is compared with.
    """

    value: float
    influence: Array
    pairs: Array


def roc_area(scores: Array, positive: Array, strata: Array | None = None) -> AucWithInfluence:
    """Return the AUC: the share of positive-negative pairs ranked correctly, with ties as half.

    It is NaN if there is no pair. With ``strata``, such as sites, only pairs within one stratum
    count. Each row's contribution to DeLong's variance of the AUC is returned too.
    """
    wins, pairs = np.zeros(len(scores)), np.zeros(len(scores))
    strata = np.zeros(len(scores)) if strata is None else strata
    for stratum in np.unique(strata):
        sick, well = (strata == stratum) & positive, (strata == stratum) & ~positive
        pairs[sick], pairs[well] = well.sum(), sick.sum()
        wins[sick] = _below(scores[sick], scores[well])
        wins[well] = sick.sum() - _below(scores[well], scores[sick])
    if not (total := pairs[positive].sum()):
        return AucWithInfluence(np.nan, wins, pairs)
    value = float(wins[positive].sum() / total)
    size = np.where(positive, np.count_nonzero(pairs[positive]), np.count_nonzero(pairs[~positive]))
    unbiased = np.sqrt(size / np.maximum(size - 1, 1))
    return AucWithInfluence(value, (wins - value * pairs) / total * unbiased, pairs)


def auc(scores: Array, positive: Array) -> float:
    return roc_area(scores, positive).value


def _below(values: Array, others: Array) -> Array:
    others = np.sort(others)
    return (others.searchsorted(values, "left") + others.searchsorted(values, "right")) / 2
