"""A Gaussian-mixture classifier that answers "unknown" outside every class's confidence region."""

import warnings
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from scipy.stats import chi2
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.models.estimators.base import (
    Classifier,
    query_rows,
    require_count,
    require_positive,
    training_rows,
)

_PLOTTED_ROWS = 500


class ChiSquaredGMM(Classifier):
    """One Gaussian per class in the space of the leading principal components.

    Class k accepts a row whose squared Mahalanobis distance is at most ``chi2.ppf(beta_k, d)``.
    Each class has a confidence region, an ellipsoid that covers the share ``beta`` of its Gaussian:
    the squared Mahalanobis distance there is at most ``chi2.ppf(beta, d)``. ``predict`` picks the
    class nearest relative to that limit, and ``answers`` is false for a row outside all regions.

    Parameters
    ----------
    n_components : a count, or a share of the variance if under 1.
    betas : one confidence level, or one for each class. It is read when predicting, so
        ``set_params(betas=...)`` takes effect without refitting.
    beta_grid : without ``betas``, the first, last and step of the confidence levels to try. Each
        class gets the one that best separates it from the other classes in training.
    regularisation : added to the diagonal of each covariance.
    em_iterations, em_tolerance : when to stop the expectation-maximisation (EM) steps, which refine
        the classes' Gaussians without the labels.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> X, y = make_blobs(60, 4, centers=2, random_state=1)
    >>> ChiSquaredGMM(betas=0.95).fit(X, y).answers([X.mean(axis=0) + 100]).tolist()
    [False]
    """

    def __init__(
        self,
        *,
        n_components: float = 3,
        betas: float | Sequence[float] | None = None,
        beta_grid: Sequence[float] = (0.63, 0.97, 0.02),
        regularisation: float = 0.01,
        em_iterations: int = 1000,
        em_tolerance: float = 1e-6,
    ) -> None:
        self.n_components = n_components
        self.betas = betas
        self.beta_grid = beta_grid
        self.regularisation = regularisation
        self.em_iterations = em_iterations
        self.em_tolerance = em_tolerance

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the PCA, one Gaussian per class, and the confidence level of each class's region."""
        rows, codes = training_rows(self, X, y)
        require_positive(n_components=self.n_components, regularisation=self.regularisation)
        require_positive(em_tolerance=self.em_tolerance)
        require_count(0, em_iterations=self.em_iterations)
        size = self.n_components
        if size >= 1:
            size = min(int(size), *rows.shape)
        self.projection_ = make_pipeline(StandardScaler(), PCA(size, svd_solver="full"))
        points = self.projection_.fit_transform(rows)
        self.means_, self.covariances_ = self._fit_gaussians(points, codes)
        self._choose_betas(points, codes)
        self.levels()  # This checks the confidence levels in betas, so that bad ones fail early.
        shown = np.linspace(0, len(rows) - 1, min(len(rows), _PLOTTED_ROWS)).astype(int)
        self.points_, self.point_labels_ = points[shown], self.classes_[codes[shown]]
        return self

    def levels(self) -> Array:
        """Return each class's confidence level: ``betas`` if given, else the one ``fit`` chose."""
        if self.betas is None:
            return self.chosen_betas_
        betas, count = np.ravel(self.betas), len(self.classes_)
        if (
            betas.dtype.kind != "f"
            or len(betas) not in (1, count)
            or not (abs(betas - 0.5) < 0.5).all()
        ):
            raise KshfError(
                f"betas must be one level between 0 and 1, or {count} (one for each class), "
                f"not {self.betas!r}"
            )
        return np.resize(betas, count)

    def bounds(self) -> Array:
        """Return the size of each class's confidence region, as a squared Mahalanobis distance."""
        return chi2.ppf(self.levels(), self.means_.shape[1])

    def relative_distances(self, X: ArrayLike) -> Array:
        """Return how far each row is from each class's centre; 1 is its confidence region's edge.

        This is the squared Mahalanobis distance divided by that of the edge, ``(rows, classes)``.
        """
        rows = query_rows(self, X)
        return self._squared_distances(self.projection_.transform(rows)) / self.bounds()

    def answers(self, X: ArrayLike) -> Array:
        """Return whether each row is in any class's confidence region; False means "unknown"."""
        return self.relative_distances(X).min(axis=1) <= 1

    def predict_proba(self, X: ArrayLike) -> Array:
        """Return uncalibrated class probabilities, which fall with the distance to the class."""
        return softmax(-0.5 * self.relative_distances(X) * self.bounds().mean(), axis=1)

    def _fit_gaussians(self, points: Array, codes: Array) -> tuple[Array, Array]:
        members = [points[codes == code] for code in range(len(self.classes_))]
        ridge = self.regularisation * np.eye(points.shape[1])
        means = np.array([rows.mean(axis=0) for rows in members])
        covariances = np.array([np.cov(rows.T, bias=True) + ridge for rows in members])
        if self.em_iterations == 0:
            return means, covariances
        mixture = GaussianMixture(
            len(members),
            reg_covar=self.regularisation,
            max_iter=self.em_iterations,
            tol=self.em_tolerance,
            weights_init=np.bincount(codes) / len(codes),
            means_init=means,
            precisions_init=np.linalg.inv(covariances),
            random_state=0,
        )
        # Stopping after em_iterations steps is intended, so hide sklearn's convergence warning.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            mixture.fit(points)
        return mixture.means_, mixture.covariances_

    def _choose_betas(self, points: Array, codes: Array) -> None:
        grid = self.beta_grid
        if np.shape(grid) != (3,) or not (0 < grid[0] <= grid[1] < 1 and grid[2] > 0):
            raise KshfError(f"beta_grid must be [first, last, step] between 0 and 1, not {grid!r}")
        self.tried_betas_ = np.arange(grid[0], grid[1] + 1e-9, grid[2]).round(9)
        bounds = chi2.ppf(self.tried_betas_, points.shape[1])
        inside = self._squared_distances(points)[..., None] <= bounds
        member = np.eye(len(self.classes_), dtype=bool)[codes]
        self.beta_accuracies_ = (inside == member[..., None]).mean(axis=0)
        # Search from the highest confidence level down, so that the larger region wins a tie.
        self.chosen_betas_ = self.tried_betas_[::-1][self.beta_accuracies_[:, ::-1].argmax(axis=1)]

    def _squared_distances(self, points: Array) -> Array:
        offsets = points[:, None] - self.means_
        return np.einsum("nki,kij,nkj->nk", offsets, np.linalg.inv(self.covariances_), offsets)
