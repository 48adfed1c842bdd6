"""A fast ridge classifier, which ``kshf audit`` refits on hundreds of label permutations."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import linalg

from kshf.dsp.types import Array
from kshf.evaluation.ranking import auc
from kshf.evaluation.splits import Split


def probe_auc(rows: Array, labels: Array, splits: Sequence[Split]) -> float:
    """Return the out-of-fold AUC of a ridge classifier, averaged over the classes."""
    true = labels[:, None] == np.unique(labels)
    scores = np.concatenate([_ridge(rows[s.train], true[s.train], rows[s.test]) for s in splits])
    tested = np.concatenate([true[s.test] for s in splits])
    return float(np.nanmean([auc(scores[:, k], tested[:, k]) for k in range(true.shape[1])]))


def permutation_p(observed: float, null: Array) -> float:
    """Return a permutation test's p-value: how often shuffled labels score ``observed`` or more."""
    return float((1 + (null >= observed - 1e-12).sum()) / (1 + len(null)))


def encode(values: pd.Series) -> Array | None:
    """Encode a covariate as numeric columns, or return ``None`` if it is constant or like an ID.

    A number also gets its square and a missing-value indicator, since either can predict the class.
    """
    text = values.astype(str).str.strip().str.lower()
    if text.nunique() < 2:
        return None
    # Read "1,5" as 1.5. Misreading a thousands comma this way only distorts the scale.
    numbers = pd.to_numeric(text.str.replace(",", "."), errors="coerce").to_numpy(dtype=float)
    known = np.isfinite(numbers)
    if values.name != "site" and known.sum() >= 0.8 * (text != "").sum():
        numbers = np.where(known, numbers - np.median(numbers[known]), 0)
        return np.column_stack([numbers, numbers**2, known])
    return pd.get_dummies(text).to_numpy(dtype=float) if text.nunique() <= len(text) / 2 else None


def unit_means(rows: Array, units: Array) -> Array:
    """Average the rows of each subject; ``units`` holds each row's subject number, from 0."""
    sums = np.zeros((units.max() + 1, rows.shape[1]))
    np.add.at(sums, units, rows)
    return sums / np.bincount(units)[:, None]


def probe_all(
    inputs: Mapping[str, Array], labels: Array, splits: Sequence[Split]
) -> dict[str, float]:
    return {name: probe_auc(rows, labels, splits) for name, rows in inputs.items()}


def _ridge(train: Array, true: Array, test: Array) -> Array:
    """Fit and apply a ridge regression. An intercept would leak fold prevalence into the AUC."""
    centre, spread = train.mean(axis=0), train.std(axis=0)
    spread = np.where(spread > 1e-9 * np.abs(centre), spread, np.inf)
    train, test = (train - centre) / spread, (test - centre) / spread
    targets, width = true - true.mean(axis=0), train.shape[1]

    def solve(gram: Array, right: Array) -> Array:
        return linalg.cho_solve(linalg.cho_factor(gram + width * np.eye(len(gram))), right)

    if width <= len(train):
        return test @ solve(train.T @ train, train.T @ targets)
    return test @ (train.T @ solve(train @ train.T, targets))
