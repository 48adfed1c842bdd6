"""Kernel ridge regression that averages one kernel for each group of features (a view)."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.special import softmax
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.preprocessing import StandardScaler
from sklearn.utils import check_random_state, gen_batches

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.models.estimators.base import (
    Classifier,
    query_rows,
    regression_rows,
    require_count,
    require_positive,
    training_rows,
)
from kshf.models.estimators.inner_folds import Fold, inner_folds, subjects_of, subsample
from kshf.models.estimators.softmax_scaling import softmax_scale

_CALIBRATION_ROWS = 2000
_BLOCK = 500


class _KernelRidge(BaseEstimator):
    """Kernel ridge regression on groups of features; the base of the classifier and regressor."""

    # Models that were saved before these three settings existed fall back on these values.
    optional, min_gain, max_support = 0, 0.05, None

    def __init__(
        self,
        *,
        views: Sequence[tuple[int, float]] | None = None,
        gamma: float = 0.5,
        alpha: float | Sequence[float] = 0.1,
        n_folds: int = 5,
        optional: int = 0,
        min_gain: float = 0.05,
        max_support: int | None = None,
        random_state: int | None = 0,
    ) -> None:
        self.views = views
        self.gamma = gamma
        self.alpha = alpha
        self.n_folds = n_folds
        self.optional = optional
        self.min_gain = min_gain
        self.max_support = max_support
        self.random_state = random_state

    def _fit(self, rows: Array, targets: Array, codes: Array, groups: ArrayLike | None) -> Self:
        """Choose the penalty and feature groups on folds stratified by ``codes``, and then fit."""
        alphas = np.ravel(self.alpha).tolist()
        for alpha in alphas or [None]:
            require_positive(gamma=self.gamma, alpha=alpha)
        require_count(2, max_support=self.max_support or 2)
        views = list(self.views or [(rows.shape[1], 1.0)])
        if sum(size for size, _ in views) != rows.shape[1]:
            raise KshfError(f"the views do not add up to the {rows.shape[1]} columns")
        if not any(weight > 0 for _, weight in views):
            raise KshfError("at least one view needs a weight above 0")
        self.scaler_ = StandardScaler().fit(rows)
        kept = np.arange(len(rows))
        subjects = subjects_of(codes, groups)
        if self.max_support and len(rows) > self.max_support:
            kept = subsample(
                codes, subjects, self.max_support, check_random_state(self.random_state)
            )
        self.rows_ = self.scaler_.transform(rows[kept]).astype("f2" if self.max_support else "f8")

        folds = inner_folds(
            codes[kept],
            subjects[kept],
            n_folds=self.n_folds,
            max_rows=_CALIBRATION_ROWS,
            random_state=self.random_state,
        )
        choices = [views]
        if self.optional and any(weight > 0 for _, weight in views[: -self.optional]):
            choices.insert(0, views[: -self.optional])
        lowest = np.inf
        for choice in choices:
            blend = self._kernel(self.rows_, choice)
            for alpha in alphas:
                error, scale = _validate(blend, targets[kept], folds, alpha)
                if lowest == np.inf or error < lowest * (1 - self.min_gain):
                    self.views_, self.alpha_, self.scale_ = choice, alpha, scale
                    lowest, kernel = error, blend
        if len(kept) == len(rows):
            self.dual_coef_, self.intercept_ = _solve(kernel, targets, self.alpha_)
        else:
            self.dual_coef_, self.intercept_ = self._solve_on_support(kernel, rows, targets)
        return self

    def decision_margins(self, X: ArrayLike) -> Array:
        """Return each class's logit ``(rows, classes)``, or the predicted value ``(rows, 1)``."""
        rows = query_rows(self, X)
        rows = self.scaler_.transform(rows)
        views = getattr(self, "views_", self.views) or [(rows.shape[1], 1.0)]
        return self.scale_ * (self._kernel(rows, views) @ self.dual_coef_ + self.intercept_)

    def _kernel(self, rows: Array, views: Sequence[tuple[int, float]]) -> Array:
        kernel, start = np.zeros((len(rows), len(self.rows_))), 0
        for size, weight in views:
            view = slice(start, start := start + size)
            if weight > 0:
                distances = _squared_distances(rows[:, view], self.rows_[:, view])
                kernel += weight * np.exp(-self.gamma / size * distances)
        return kernel / sum(weight for _, weight in views)

    def _solve_on_support(self, kernel: Array, rows: Array, targets: Array) -> tuple[Array, Array]:
        """Fit a cohort too large for a full kernel matrix, by the Nystrom approximation."""
        # Every row counts in the loss, but only the max_support stored rows get a coefficient.
        shares = targets.mean(axis=0)
        gram, right = self.alpha_ * kernel, np.zeros((len(kernel), targets.shape[1]))
        for block in gen_batches(len(rows), _BLOCK):
            across = self._kernel(self.scaler_.transform(rows[block]), self.views_)
            gram += across.T @ across
            right += across.T @ (targets[block] - shares)
        # Add a little to the diagonal, because duplicate rows would make the matrix singular.
        gram.flat[:: len(gram) + 1] += 1e-10 * gram.trace() / len(gram)
        return linalg.cho_solve(linalg.cho_factor(gram, overwrite_a=True), right), shares


class KernelBlend(Classifier, _KernelRidge):
    """A kernel ridge classifier that weights groups of features, each with its own kernel.

    Each group of adjacent columns (a "view") has a Gaussian kernel, and the kernels are averaged.
    A distance is the mean over a group's standardised columns, so thousands of embedding columns
    do not outweigh a few dozen hand-designed ones. Each class is fitted against all others.

    Parameters
    ----------
    views : ``(columns, weight)`` for each run of columns. By default all are one view.
    gamma : the Gaussian kernels' inverse width.
    alpha : the ridge penalty. Of several, the first is kept unless a later one gains ``min_gain``.
    n_folds : inner folds, which fit the scale of the probabilities.
    optional, min_gain : the last ``optional`` views are left out unless they lower the inner folds'
        squared error by the share ``min_gain``.
    max_support : keep at most this many rows, in half precision, while all enter the loss. Memory
        and the saved file then stop growing with the cohort.
    random_state : the seed.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> X, y = make_blobs(60, 4, centers=2, random_state=1)
    >>> KernelBlend(views=[(3, 2.0), (1, 1.0)]).fit(X, y).score(X, y)
    1.0
    """

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Fit the regression; ``groups`` names each row's subject, which no inner fold splits."""
        rows, codes = training_rows(self, X, y)
        return self._fit(rows, np.eye(len(self.classes_))[codes], codes, groups)

    def predict_proba(self, X: ArrayLike) -> Array:
        """Return class probabilities, shape ``(rows, classes)``."""
        return softmax(self.decision_margins(X), axis=1)


class KernelBlendRegressor(RegressorMixin, _KernelRidge):
    """Predicts a number by kernel ridge regression, with a kernel for each group of features."""

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        rows, values, strata = regression_rows(self, X, y)
        return self._fit(rows, values[:, None], strata, groups)

    def predict(self, X: ArrayLike) -> Array:
        return self.decision_margins(X)[:, 0]


def _squared_distances(rows: Array, others: Array) -> Array:
    """Like sklearn's ``euclidean_distances``, but without its costly copies and checks."""
    rows, others = np.asarray(rows, float), np.asarray(others, float)
    own, theirs = (np.einsum("ij,ij->i", each, each) for each in (rows, others))
    return np.maximum(own[:, None] + theirs - 2 * (rows @ others.T), 0)


def _validate(
    kernel: Array, targets: Array, folds: list[Fold], alpha: float
) -> tuple[float, float]:
    """Cross-validate a ridge penalty; return the MSE, and the factor from outputs to logits."""
    if not folds:
        return 1.0, 1.0
    predictions = []
    for train, test in folds:
        dual, intercept = _solve(kernel[np.ix_(train, train)], targets[train], alpha)
        predictions.append(kernel[np.ix_(test, train)] @ dual + intercept)
    margins = np.vstack(predictions)
    held = targets[np.concatenate([test for _, test in folds])]
    scale = softmax_scale(margins, held.argmax(axis=1)) if targets.shape[1] > 1 else 1.0
    return float(np.mean((margins - held) ** 2)), scale


def _solve(kernel: Array, targets: Array, alpha: float) -> tuple[Array, Array]:
    shares = targets.mean(axis=0)
    factor = linalg.cho_factor(kernel + alpha * np.eye(len(kernel)), overwrite_a=True)
    return linalg.cho_solve(factor, targets - shares), shares
