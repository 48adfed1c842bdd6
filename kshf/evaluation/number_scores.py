"""Scores of predicted numbers, such as ejection fractions, with 95% intervals."""

import operator
import re
from typing import Any

import numpy as np
import pandas as pd

from kshf.dsp.types import Array
from kshf.evaluation import intervals
from kshf.evaluation.intervals import Estimate
from kshf.evaluation.jackknife import jackknife, with_influence
from kshf.evaluation.metrics import cut_auc, subject_numbers

_COMPARISONS = {"<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt}
_TINY = 1e-300  # Keeps the logarithm of an error of exactly zero finite.


def cut_limit(cut: str) -> float:
    """Return the number in a clinical cut-off: 40 for ``<=40``."""
    return float(cut.lstrip("<=>"))


def beyond_cut(values: Array, cut: str) -> Array:
    """Return which values count as diseased under a cut-off, such as an LVEF of ``<=40``."""
    return _COMPARISONS[re.sub(r"[^<=>]", "", cut)](values, cut_limit(cut))


def cut_evidence(table: pd.DataFrame, cut: str) -> tuple[Array, Array]:
    """Return labels and scores for a ROC curve at a cut-off such as ``<=40``; NaN ranks worst."""
    diseased = beyond_cut(table.label.to_numpy(dtype=float), cut)
    scores = table.predicted.to_numpy(dtype=float) * (-1 if cut.startswith("<") else 1)
    worst = np.abs(np.nan_to_num(scores)).max() + 1
    return diseased, np.where(np.isnan(scores), np.where(diseased, -worst, worst), scores)


def errors(table: pd.DataFrame) -> Array:
    """Return predicted minus true values. A missing prediction becomes the mean training label."""
    return table.predicted.fillna(table.training_mean).to_numpy(float) - table.label.to_numpy(float)


def number_scores(
    table: pd.DataFrame, cut: str | None, *, within: str | None = None, crossed: bool = False
) -> dict[str, Any]:
    """Return MAE, RMSE, R2 and limits of agreement between ``predicted`` and ``label``.

    A ``cut`` such as ``<=40`` adds an AUC. With ``within="site"``, R2 and the AUC give no credit
    for differences between sites.
    """
    groups, true, error = subject_numbers(table), table.label.astype(float), errors(table)
    spread = _spread(table, within)
    answered, everyone = table.predicted.notna().to_numpy(), np.ones(len(table), bool)
    moments = np.column_stack([error, error**2])
    scores = {
        **_error_scores(error, spread, groups, crossed),
        "bias": jackknife(moments, groups, lambda m: m[0]),
        "lower_limit": jackknife(moments, groups, lambda m: m[0] - 1.96 * _deviation(m, len(true))),
        "upper_limit": jackknife(moments, groups, lambda m: m[0] + 1.96 * _deviation(m, len(true))),
        "unknown": intervals.share(~answered, everyone, groups),
        "coverage": intervals.share(answered, everyone, groups),
    }
    if cut:
        strata = pd.factorize(table[within])[0] if within else None
        scores["auc"] = cut_auc(*cut_evidence(table, cut), groups, strata, crossed=crossed)
    if "predicted_low" in table and table.predicted_low.notna().any():
        inside = true.between(table.predicted_low, table.predicted_high).to_numpy()
        scores["interval_coverage"] = intervals.share(inside, answered, groups)
    naive = _error_scores(table.training_mean.to_numpy() - true.to_numpy(), spread, groups, False)
    return {
        "count": len(table),
        **{name: estimate.as_dict() for name, estimate in scores.items()},
        "always_mean": {name: estimate.as_dict() for name, estimate in naive.items()},
    }


def r2_with_influence(table: pd.DataFrame, within: str | None) -> tuple[float, Array]:
    squares = np.column_stack([errors(table), _spread(table, within)]) ** 2
    return with_influence(squares, lambda means: 1 - means[0] / means[1])


def _spread(table: pd.DataFrame, within: str | None) -> Array:
    """Return each true value minus the mean: its own site's mean, if ``within="site"``."""
    true = table.label.astype(float)
    centre = true.groupby(table[within]).transform("mean") if within else true.mean()
    return (true - centre).to_numpy()


def _error_scores(error: Array, spread: Array, groups: Array, crossed: bool) -> dict[str, Estimate]:
    """Return MAE, RMSE and R2, with intervals that are symmetric on a log scale."""
    parts = np.column_stack([np.abs(error) + _TINY, error**2 + _TINY, spread**2])
    unexplained = min(parts[:, 1].sum() / max(parts[:, 2].sum(), _TINY), 1)
    # Cross-validation widens R2's interval: the variance doubles for a model that explains nothing.
    inflation = 1 + unexplained**2 if crossed else 1
    value, low, high = np.exp(jackknife(parts, groups, lambda m: np.log(m[1] / m[2]), inflation))
    return {
        "mae": Estimate(*np.exp(jackknife(parts, groups, lambda m: np.log(m[0])))),
        "rmse": Estimate(*np.exp(jackknife(parts, groups, lambda m: np.log(m[1]) / 2))),
        "r2": Estimate(1 - value, 1 - high, 1 - low),
    }


def _deviation(moments: Array, count: int) -> Array:
    return np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 0) * count / (count - 1))
