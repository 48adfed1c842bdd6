"""The estimators' base class, and checks of their input and settings."""

from collections.abc import Collection
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from kshf.dsp.types import Array
from kshf.errors import KshfError


class Classifier(ClassifierMixin, BaseEstimator):
    """A classifier whose decision is its most probable class."""

    def predict(self, X: ArrayLike) -> Array:
        """Return the most probable class of each row."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]


def training_rows(estimator: BaseEstimator, X: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    """Validate the data and set ``estimator.classes_``; return float64 rows and class indices."""
    rows, labels = validate_data(estimator, X, y, dtype=np.float64)
    check_classification_targets(labels)
    estimator.classes_, codes = np.unique(labels, return_inverse=True)
    if len(estimator.classes_) < 2:
        raise KshfError("the training rows hold one class only; at least two are needed")
    return rows, codes


def regression_rows(
    estimator: BaseEstimator, X: ArrayLike, y: ArrayLike
) -> tuple[Array, Array, Array]:
    """Validate a regressor's data; return ``X``, ``y``, and ``y``'s quartile to stratify by."""
    rows, values = validate_data(estimator, X, y, dtype=np.float64, y_numeric=True)
    edges = np.quantile(values, [0.25, 0.5, 0.75] if len(values) >= 20 else [])
    return rows, values.astype(float), np.unique(np.digitize(values, edges), return_inverse=True)[1]


def query_rows(estimator: BaseEstimator, X: ArrayLike) -> Array:
    """Check that the estimator is fitted, and return ``X`` as validated float64 rows."""
    check_is_fitted(estimator)
    return validate_data(estimator, X, dtype=np.float64, reset=False)


def require_choice(choices: Collection[str], **settings: object) -> None:
    for name, value in settings.items():
        if value not in tuple(choices):
            raise KshfError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def require_count(minimum: int, **settings: object) -> None:
    for name, value in settings.items():
        if not isinstance(value, Integral) or int(value) < minimum:
            raise KshfError(f"{name} must be a whole number of at least {minimum}, not {value!r}")


def require_positive(**settings: object) -> None:
    for name, value in settings.items():
        if not isinstance(value, Real) or not 0 < float(value) < np.inf:
            raise KshfError(f"{name} must be a number above 0, not {value!r}")
