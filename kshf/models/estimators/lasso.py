"""Feature selection by L1-penalised logistic regression."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.linear_model import Lasso, LogisticRegression
from sklearn.preprocessing import StandardScaler
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from kshf.dsp.types import Array
from kshf.models.estimators.base import (
    regression_rows,
    require_count,
    require_positive,
    training_rows,
)
from kshf.models.estimators.inner_folds import Fold, inner_folds


class LassoSelector(SelectorMixin, BaseEstimator):
    """Selects the features with a non-zero coefficient in any class's LASSO logistic regression.

    The penalty with the least log loss on held-out subjects is chosen, or the weakest if none can
    be held out. If no feature gets a weight, all are kept. Fitting sets ``strength_``, the penalty
    on the mean loss, and the mask ``support_``.

    Parameters
    ----------
    n_strengths, min_ratio : that many penalties run on a log scale, from just under the one that
        removes every feature down to this share of it.
    n_folds, max_tuning_rows, random_state : as for :class:`GridSearch`.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> X, y = make_blobs(60, 4, centers=2, random_state=1)
    >>> LassoSelector().fit(X, y).support_.shape
    (4,)
    """

    def __init__(
        self,
        *,
        n_strengths: int = 10,
        min_ratio: float = 0.01,
        n_folds: int = 5,
        max_tuning_rows: int = 2000,
        random_state: int | None = 0,
    ) -> None:
        self.n_strengths = n_strengths
        self.min_ratio = min_ratio
        self.n_folds = n_folds
        self.max_tuning_rows = max_tuning_rows
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Choose the penalty and the features; ``groups`` names the subject of each row."""
        rows, targets, codes = self._training_data(X, y)
        require_count(1, n_strengths=self.n_strengths)
        require_positive(min_ratio=self.min_ratio)
        scaled = StandardScaler().fit_transform(rows)
        # Find the weakest penalty that sets every coefficient to zero; only weaker ones are tried.
        ceiling = np.abs(scaled.T @ (targets - targets.mean(axis=0))).max() / len(rows)
        strengths = max(ceiling, 1e-6) * np.geomspace(1, self.min_ratio, self.n_strengths + 1)[1:]
        folds = inner_folds(
            codes,
            groups,
            n_folds=self.n_folds,
            max_rows=self.max_tuning_rows,
            random_state=self.random_state,
        )
        losses = [self._held_out_losses(rows, targets, fold, strengths) for fold in folds]
        self.strength_ = float(strengths[np.sum(losses, axis=0).argmin() if folds else -1])
        weighted = np.count_nonzero(self._solve(scaled, targets, self.strength_)[0], axis=1) > 0
        self.support_: Array = weighted if weighted.any() else ~weighted
        return self

    def _training_data(self, X: ArrayLike, y: ArrayLike) -> tuple[Array, Array, Array]:
        """Return ``X``, a 0/1 column for each LASSO fit, and class indices to stratify by."""
        rows, codes = training_rows(self, X, y)
        targets = np.eye(len(self.classes_))[codes]
        if len(self.classes_) == 2:
            targets = targets[:, 1:]
        return rows, targets, codes

    def _loss(self, outputs: Array, targets: Array) -> Array:
        return np.logaddexp(0, outputs) - targets * outputs

    def _held_out_losses(self, X: Array, targets: Array, fold: Fold, strengths: Array) -> Array:
        train, test = fold
        scaler = StandardScaler().fit(X[train])
        seen, held = scaler.transform(X[train]), scaler.transform(X[test])
        fits = [self._solve(seen, targets[train], strength) for strength in strengths]
        logits = np.array([held @ weights + intercepts for weights, intercepts in fits])
        return self._loss(logits, targets[test]).sum(axis=(1, 2))

    def _solve(self, X: Array, targets: Array, strength: float) -> tuple[Array, Array]:
        """Fit a LASSO logistic regression per column of ``targets``; return weights, intercepts."""
        # liblinear is far quicker than saga on correlated features, but penalises the intercept;
        # scaling the intercept up makes that negligible.
        model = LogisticRegression(
            C=1 / (strength * len(X)),
            l1_ratio=1,
            solver="liblinear",
            intercept_scaling=10,
            tol=1e-3,
            max_iter=1000,
            random_state=self.random_state,
        )
        fits = np.array([np.append(model.fit(X, t).coef_, model.intercept_) for t in targets.T])
        return fits[:, :-1].T, fits[:, -1]

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


class LassoRegressionSelector(LassoSelector):
    """Selects the features with a non-zero coefficient in a LASSO regression on a numeric label."""

    def _training_data(self, X: ArrayLike, y: ArrayLike) -> tuple[Array, Array, Array]:
        rows, values, strata = regression_rows(self, X, y)
        return rows, values[:, None], strata

    def _loss(self, outputs: Array, targets: Array) -> Array:
        return (outputs - targets) ** 2

    def _solve(self, X: Array, targets: Array, strength: float) -> tuple[Array, Array]:
        model = Lasso(strength, tol=1e-3, max_iter=5000).fit(X, targets[:, 0])
        return model.coef_[:, None], np.array([model.intercept_])
