"""Testing whether the sound improves on a model of clinical covariates, such as age, alone.

Comparing the two models' scores is not enough. One model contains the other, which invalidates the
usual paired test. And a sound that merely reflects age can raise the score if the covariates' model
fits age badly. So a second test must pass too (Shah and Peters' generalised covariance measure):
after regressing the covariates out of both the sound's score and the label, the two residuals must
still correlate. ``benchmarks/added_value.py`` checks the whole procedure.
"""

import numpy as np
from scipy.linalg import solve
from scipy.special import stdtr

from kshf.dsp.types import Array
from kshf.evaluation.paired import ScoreDifference, t_test

SIGNIFICANCE = 0.05

_INFLATION = 1.5  # Widens both tests' variances in cross-validation, whose folds share subjects.
_SMOOTHING = 0.3  # A low ridge penalty, so that the covariates' effect is regressed out fully.


def added_value_test(
    gain: float, influence: Array, beyond_p: float, groups: Array, *, crossed: bool
) -> ScoreDifference:
    """Test the ``gain`` in a score, such as the AUC, from adding the sound to the covariates.

    ``influence`` is how much each prediction shifts the gain, which gives its standard error.
    ``groups`` is each prediction's subject number. The p-value is the larger of this paired test's
    and ``beyond_p`` (from :func:`beyond_covariates_p`). The 95% interval lies above 0 exactly when
    p < 0.05.
    """
    by_subject = np.bincount(groups, influence)
    error = float(np.linalg.norm(by_subject)) * (_INFLATION**0.5 if crossed else 1)
    # Identical models give a standard error of 0, so use at least 1 / (number of subjects).
    paired = t_test(gain, max(error, 1 / len(by_subject)), max(len(by_subject) - 1, 1))
    p = max(paired.p if gain > 0 else 1.0, beyond_p)
    return paired._replace(p=p, low=paired.low if p < SIGNIFICANCE else min(paired.low, 0.0))


def beyond_covariates_p(
    true: Array,
    sound: Array,
    terms: Array,
    groups: Array,
    strata: Array | None = None,
    *,
    crossed: bool,
) -> float:
    """Return the p-value that the sound predicts the label after adjusting for the covariates.

    ``true`` (labels), ``sound`` (model outputs), ``terms`` (standardised covariates) and ``groups``
    (subject numbers) have a row per prediction. ``strata``, such as sites, are adjusted for too.
    The one-sided p-value is doubled, to match a 95% interval.
    """
    if (subjects := len(np.unique(groups))) < 3:
        return 1.0
    kernel = _kernel(terms) + 100 * (1 if strata is None else strata[:, None] == strata)
    both = np.hstack([true, sound])
    # Regress the covariates out of label and sound by kernel ridge, giving scaled residuals.
    residuals = solve(
        kernel + _SMOOTHING * np.eye(len(kernel)), both - both.mean(axis=0), assume_a="pos"
    )
    products = np.bincount(groups, np.multiply(*np.hsplit(residuals, 2)).sum(axis=1))
    if not (variance := (products**2).sum() * (_INFLATION if crossed else 1)):
        return 1.0
    return min(float(2 * stdtr(subjects - 1, -products.sum() / variance**0.5)), 1.0)


def _kernel(terms: Array) -> Array:
    """Return a kernel matrix that fits linear, nonlinear and joint effects of the covariates."""
    kernel, squares = terms @ terms.T, np.zeros((len(terms), len(terms)))
    for column in terms.T:
        distances = np.abs(column[:, None] - column)
        kernel += np.exp(-distances)
        squares += distances**2
    return kernel + np.exp(-squares / max(terms.shape[1], 1))
