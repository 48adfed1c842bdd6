"""Kernel ridge regression over several views of a sample."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.special import softmax
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.preprocessing import StandardScaler

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.models.estimators.base import Classifier, query_rows, require_positive, training_rows
from kshf.models.estimators.calibration import softmax_scale
from kshf.models.estimators.folds import inner_folds

_CALIBRATION_ROWS = 2000


class KernelBlend(Classifier):
    """One against all, on the weighted mean of a Gaussian kernel per view.

    ``views`` holds ``(columns, weight)`` for each run of columns; by default all are one view.
    A view's distance is the mean over its standardised columns, so thousands of embedding columns
    do not drown a few dozen classical ones. Inner folds fit only the scale of the probabilities.
    """

    def __init__(
        self,
        *,
        views: Sequence[tuple[int, float]] | None = None,
        gamma: float = 0.5,
        alpha: float = 0.1,
        n_folds: int = 5,
        random_state: int | None = 0,
    ) -> None:
        self.views = views
        self.gamma = gamma
        self.alpha = alpha
        self.n_folds = n_folds
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Solve one linear system; ``groups`` keeps subjects whole in the inner folds."""
        rows, codes = training_rows(self, X, y)
        require_positive(gamma=self.gamma, alpha=self.alpha)
        if self.views is not None and sum(size for size, _ in self.views) != rows.shape[1]:
            raise KshfError(f"the views do not add up to the {rows.shape[1]} columns")
        if self.views is not None and not any(weight > 0 for _, weight in self.views):
            raise KshfError("at least one view needs a weight above 0")
        self.scaler_ = StandardScaler().fit(rows)
        self.rows_ = self.scaler_.transform(rows)
        kernel, targets = self._kernel(self.rows_), np.eye(len(self.classes_))[codes]
        self.dual_coef_, self.intercept_ = self._solve(kernel, targets)

        options = {"n_folds": self.n_folds, "max_rows": _CALIBRATION_ROWS}
        margins, held = [], []
        for train, test in inner_folds(codes, groups, random_state=self.random_state, **options):
            dual, intercept = self._solve(kernel[np.ix_(train, train)], targets[train])
            margins.append(kernel[np.ix_(test, train)] @ dual + intercept)
            held.append(codes[test])
        self.scale_ = softmax_scale(np.vstack(margins), np.concatenate(held)) if held else 1.0
        return self

    def predict_proba(self, X: ArrayLike) -> Array:
        """Probabilities, ``(rows, classes)``."""
        rows = query_rows(self, X)
        margins = self._kernel(self.scaler_.transform(rows)) @ self.dual_coef_ + self.intercept_
        return softmax(self.scale_ * margins, axis=1)

    def _kernel(self, rows: Array) -> Array:
        views = self.views or [(rows.shape[1], 1.0)]
        kernel, start = np.zeros((len(rows), len(self.rows_))), 0
        for size, weight in views:
            view = slice(start, start := start + size)
            kernel += weight * rbf_kernel(rows[:, view], self.rows_[:, view], self.gamma / size)
        return kernel / sum(weight for _, weight in views)

    def _solve(self, kernel: Array, targets: Array) -> tuple[Array, Array]:
        shares = targets.mean(axis=0)
        factor = linalg.cho_factor(kernel + self.alpha * np.eye(len(kernel)), overwrite_a=True)
        return linalg.cho_solve(factor, targets - shares), shares
