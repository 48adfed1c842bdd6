"""Nearest neighbours that also run on a cohort with fewer rows than neighbours."""

from typing import Self

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from kshf.dsp.types import Array
from kshf.models.estimators.base import (
    Classifier,
    query_rows,
    regression_rows,
    require_choice,
    require_count,
    training_rows,
)

_METRICS = ("euclidean", "cosine", "manhattan")


class _NearestNeighboursBase(BaseEstimator):
    """Fits k nearest neighbours on standardised features, for the classifier and the regressor."""

    def __init__(self, *, k: int = 10, metric: str = "euclidean") -> None:
        self.k = k
        self.metric = metric

    def _fit(self, kind: type, rows: Array, targets: Array) -> Self:
        require_count(1, k=self.k)
        require_choice(_METRICS, metric=self.metric)
        # Compare with every row, because sklearn's k-d tree cannot be saved without pickle.
        vote = kind(min(self.k, len(rows)), metric=self.metric, algorithm="brute")
        self.model_ = make_pipeline(StandardScaler(), vote).fit(rows, targets)
        return self


class NearestNeighbours(Classifier, _NearestNeighboursBase):
    """An equal vote of the nearest training rows, on standardised features.

    Parameters
    ----------
    k : how many rows vote.
    metric : ``euclidean``, ``cosine`` or ``manhattan``.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> X, y = make_blobs(60, 4, centers=2, random_state=1)
    >>> NearestNeighbours(k=3).fit(X, y).score(X, y)
    1.0
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Standardise and store the training rows."""
        rows, codes = training_rows(self, X, y)
        return self._fit(KNeighborsClassifier, rows, codes)

    def predict_proba(self, X: ArrayLike) -> Array:
        """Return each class's share of the ``k`` nearest rows, shape ``(rows, classes)``."""
        rows = query_rows(self, X)
        return self.model_.predict_proba(rows)


class NearestNeighboursRegressor(RegressorMixin, _NearestNeighboursBase):
    """The mean value of the nearest training rows, on standardised features."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        rows, values, _ = regression_rows(self, X, y)
        return self._fit(KNeighborsRegressor, rows, values)

    def predict(self, X: ArrayLike) -> Array:
        rows = query_rows(self, X)
        return self.model_.predict(rows)
