"""Scores of ordered stages, which count a near miss as less wrong than a far one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from kshf.dsp.types import Array
from kshf.evaluation.intervals import Estimate
from kshf.evaluation.jackknife import jackknife, with_influence
from kshf.evaluation.metrics import cut_auc, subject_numbers
from kshf.evaluation.pooling import probability_columns


def stage_numbers(table: pd.DataFrame, stages: Sequence[str]) -> tuple[Array, Array]:
    """Return true and predicted stages as 0, 1, 2...; no prediction counts as the worst miss."""
    true, answered = (pd.Index(stages).get_indexer(table[name]) for name in ("label", "predicted"))
    farthest = np.where(2 * true < len(stages) - 1, len(stages) - 1, 0)
    return true, np.where(answered < 0, farthest, answered)


def stage_cuts(table: pd.DataFrame, stages: Sequence[str]) -> dict[str, tuple[Array, Array]]:
    """Return the true labels and probabilities of "this stage or later", for each stage's ROC."""
    true, answered = stage_numbers(table, stages)[0], table.predicted.isin(stages).to_numpy()
    probabilities = table[probability_columns(stages)].to_numpy(dtype=float)
    cuts = {}
    for k, stage in enumerate(stages[1:], 1):
        worst = np.where(true >= k, -1.0, 2.0)
        cuts[stage] = true >= k, np.where(answered, probabilities[:, k:].sum(axis=1), worst)
    return cuts


def stage_scores(
    table: pd.DataFrame, stages: Sequence[str], *, within: str | None = None, crossed: bool = False
) -> dict[str, Any]:
    """Return quadratic-weighted kappa, and the AUCs of questions such as "NYHA III or worse?"."""
    groups = subject_numbers(table)
    strata = pd.factorize(table[within])[0] if within else None
    kappa = jackknife(_kappa_parts(table, stages), groups, _kappa)
    # Widen kappa's interval for cross-validation, which doubles a useless model's variance. The
    # minimum margin of 3 / subjects keeps a width when all predictions are right, or all the same.
    inflation = 1 + (1 - np.clip(kappa.value, 0, 1)) ** 2 if crossed else 1
    margin = max((kappa.high - kappa.value) * inflation**0.5, 3 / (groups.max() + 1))
    kappa = Estimate(kappa.value, max(kappa.value - margin, -1), min(kappa.value + margin, 1))
    return {
        "kappa": kappa.as_dict(),
        "auc_from": {
            stage: cut_auc(*cut, groups, strata, crossed=crossed).as_dict()
            for stage, cut in stage_cuts(table, stages).items()
        },
    }


def kappa_with_influence(table: pd.DataFrame, stages: Sequence[str]) -> tuple[float, Array]:
    return with_influence(_kappa_parts(table, stages), _kappa)


def _kappa_parts(table: pd.DataFrame, stages: Sequence[str]) -> Array:
    true, said = stage_numbers(table, stages)
    return np.column_stack([true, said, true**2 + said**2, true * said]).astype(float)


def _kappa(means: Array) -> Array:
    """Return quadratic-weighted kappa: 1 - (mean squared stage error) / (that of chance)."""
    true, said, squares, products = means
    return 1 - (squares - 2 * products) / (squares - 2 * true * said)
