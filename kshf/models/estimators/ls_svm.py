"""The least-squares support-vector machine, whose training is one linear system."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.utils import check_random_state, gen_batches

from kshf.dsp.types import Array
from kshf.models.estimators.base import (
    query_rows,
    regression_rows,
    require_count,
    require_positive,
    training_rows,
)

_BATCH_ROWS = 2048  # rows per kernel matrix computed at once, to limit memory


class _LeastSquaresSVMBase(BaseEstimator):
    """Fits a least-squares SVM as one linear system; the base of the classifier and regressor."""

    def __init__(
        self,
        *,
        sigma: float = 2.0,
        penalty: float = 80.0,
        max_support: int = 3000,
        random_state: int | None = 0,
    ) -> None:
        self.sigma = sigma
        self.penalty = penalty
        self.max_support = max_support
        self.random_state = random_state

    def _fit(self, rows: Array, targets: Array) -> Self:
        require_positive(sigma=self.sigma, penalty=self.penalty)
        require_count(1, max_support=self.max_support)
        if len(rows) <= self.max_support:
            self.support_vectors_ = rows.copy()
            self.dual_coef_, self.intercept_ = self._solve_exactly(targets)
        else:
            chosen = check_random_state(self.random_state).permutation(len(rows))
            self.support_vectors_ = rows[chosen[: self.max_support]]
            self.dual_coef_, self.intercept_ = self._solve_reduced(rows, targets)
        return self

    def _outputs(self, X: ArrayLike) -> Array:
        rows = query_rows(self, X)
        batches = gen_batches(len(rows), _BATCH_ROWS)
        outputs = np.vstack([self._kernel(rows[batch]) @ self.dual_coef_ for batch in batches])
        return outputs + self.intercept_

    def _kernel(self, rows: Array) -> Array:
        return rbf_kernel(rows, self.support_vectors_, gamma=0.5 / self.sigma**2)

    def _solve_exactly(self, targets: Array) -> tuple[Array, Array]:
        # Solve for the intercept separately, so that the fast Cholesky method can solve the rest.
        system = self._kernel(self.support_vectors_)
        system[np.diag_indices_from(system)] += 1 / self.penalty
        right = np.column_stack([np.ones(len(targets)), targets])
        solved = linalg.cho_solve(linalg.cho_factor(system, overwrite_a=True), right)
        intercept = solved[:, 1:].sum(axis=0) / solved[:, 0].sum()
        return solved[:, 1:] - solved[:, :1] * intercept, intercept

    def _solve_reduced(self, rows: Array, targets: Array) -> tuple[Array, Array]:
        size = len(self.support_vectors_)
        system = np.zeros((size + 1, size + 1))
        system[:size, :size] = self._kernel(self.support_vectors_) / self.penalty
        right = np.zeros((size + 1, targets.shape[1]))
        for batch in gen_batches(len(rows), _BATCH_ROWS):
            design = np.pad(self._kernel(rows[batch]), ((0, 0), (0, 1)), constant_values=1)
            system += design.T @ design
            right += design.T @ targets[batch]
        # Add a tiny amount to the diagonal, because duplicate rows would make the matrix singular.
        system[np.diag_indices(size)] += 1e-13 * np.trace(system)
        solved = linalg.cho_solve(linalg.cho_factor(system, overwrite_a=True), right)
        return solved[:size], solved[size]


class LeastSquaresSVM(ClassifierMixin, _LeastSquaresSVMBase):
    """A least-squares support-vector machine, one against all, with targets of +-1.

    It solves ``(K + I / penalty) alpha + b = targets`` with ``sum(alpha) = 0``. It gives decision
    scores only; :class:`GridSearch` adds feature scaling and probabilities.

    Parameters
    ----------
    sigma : of the kernel ``exp(-|x - z|^2 / (2 sigma^2))``.
    penalty : the weight of the squared errors.
    max_support : the solution is exact up to this many rows. Beyond that, so many random rows are
        the support vectors while all enter the loss, and the cost grows linearly.
    random_state : the seed.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> X, y = make_blobs(60, 4, centers=2, random_state=1)
    >>> LeastSquaresSVM().fit(X, y).score(X, y)
    1.0
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit ``dual_coef_`` and ``intercept_``: one SVM for two classes, else one per class."""
        rows, codes = training_rows(self, X, y)
        targets = 2 * np.eye(len(self.classes_))[codes] - 1
        if len(self.classes_) == 2:
            targets = targets[:, 1:]
        return self._fit(rows, targets)

    def decision_function(self, X: ArrayLike) -> Array:
        """Return SVM scores ``(rows, classes)``; for two classes ``(rows,)``, of the second."""
        margins = self._outputs(X)
        return margins[:, 0] if len(self.classes_) == 2 else margins

    def predict(self, X: ArrayLike) -> Array:
        """Return the class with the highest SVM score for each row."""
        margins = self.decision_function(X)
        best = (margins > 0).astype(int) if margins.ndim == 1 else margins.argmax(axis=1)
        return self.classes_[best]


class LeastSquaresSVR(RegressorMixin, _LeastSquaresSVMBase):
    """A least-squares support-vector machine that predicts a number instead of a class."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        rows, values, _ = regression_rows(self, X, y)
        return self._fit(rows, values[:, None])

    def predict(self, X: ArrayLike) -> Array:
        return self._outputs(X)[:, 0]
