"""Naive Bayes with a kernel density for each feature of each class."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, softmax
from scipy.stats import median_abs_deviation

from kshf.dsp.types import Array
from kshf.models.estimators.base import (
    Classifier,
    query_rows,
    require_count,
    require_positive,
    training_rows,
)


class KernelNaiveBayes(Classifier):
    """Naive Bayes that models each feature by a kernel density, with Silverman's bandwidth.

    Parameters
    ----------
    min_width : the least width, as a share of the feature's overall SD, so that a feature that is
        constant in one class cannot decide alone.
    max_centres : a class with more rows is replaced by this many quantiles of each feature.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> X, y = make_blobs(60, 4, centers=2, random_state=1)
    >>> KernelNaiveBayes().fit(X, y).score(X, y)
    1.0
    """

    def __init__(self, *, min_width: float = 0.01, max_centres: int = 500) -> None:
        self.min_width = min_width
        self.max_centres = max_centres

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Store each class's prior, and the centres and widths of its kernel density estimates."""
        rows, codes = training_rows(self, X, y)
        require_positive(min_width=self.min_width)
        require_count(1, max_centres=self.max_centres)
        self.priors_ = np.bincount(codes) / len(codes)
        self.varying_ = np.flatnonzero(np.ptp(rows, axis=0))
        self.centres_, self.widths_ = [], []
        for code in range(len(self.classes_)):
            members = rows[codes == code]
            spread = median_abs_deviation(members, scale="normal")
            spread = np.where(spread > 0, spread, members.std(axis=0))
            width = spread * (4 / (3 * len(members))) ** 0.2
            self.widths_.append(np.maximum(width, self.min_width * rows.std(axis=0)))
            if len(members) > self.max_centres:
                shares = (np.arange(self.max_centres) + 0.5) / self.max_centres
                members = np.quantile(members, shares, axis=0)
            self.centres_.append(members)
        return self

    def predict_proba(self, X: ArrayLike) -> Array:
        """Class probabilities, shape ``(rows, classes)``."""
        rows = query_rows(self, X)
        joint = np.tile(np.log(self.priors_), (len(rows), 1))
        for code, (centres, widths) in enumerate(zip(self.centres_, self.widths_, strict=True)):
            for j in self.varying_:
                z = (rows[:, j, None] - centres[:, j]) / widths[j]
                joint[:, code] += logsumexp(-0.5 * z**2, axis=1) - np.log(len(centres) * widths[j])
        return softmax(joint, axis=1)
