"""Testing whether the sound improves on a model of the covariates alone.

A paired test of the two scores is not enough. The models are nested, so its statistic is not normal
when the sound adds nothing. And a sound that echoes age can raise the score merely because the
covariates' model fits age badly. The claim therefore also needs Shah and Peters' generalised
covariance measure: what the covariates leave unexplained in the sound's score must follow what they
leave unexplained in the label. ``benchmarks/added_value.py`` checks the whole procedure.
"""

import numpy as np
from scipy.linalg import solve
from scipy.special import stdtr

from kshf.dsp.types import Array
from kshf.evaluation.paired import Difference, t_test

SIGNIFICANCE = 0.05

_INFLATION = 1.5  # Of both variances under cross-validation, where the folds share their subjects.
_SMOOTHING = 0.3  # The ridge penalty. It is low because a stiff fit would leave an echo behind.


def added_value_test(
    gain: float, influence: Array, beyond_p: float, groups: Array, *, crossed: bool
) -> Difference:
    """Return the ``gain`` in score with its 95% interval, and the p-value of "nothing is added".

    ``influence`` is each row's part in the gain's error, ``beyond_p`` comes from
    :func:`beyond_covariates_p`, and ``groups`` numbers each row's subject from 0. The p-value is
    the larger of the two tests', and the interval lies above 0 exactly when it is below 0.05.
    """
    by_subject = np.bincount(groups, influence)
    error = float(np.linalg.norm(by_subject)) * (_INFLATION**0.5 if crossed else 1)
    # If the two models agree everywhere, the error is 0. Allow for what one subject could change.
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
    """Test whether the ``sound``'s scores rise with the ``true`` values, given the covariates.

    All three have a row for each prediction; ``terms`` are the standardised covariates. With
    ``strata``, such as sites, differences between them earn nothing. The one-sided p-value is
    doubled, as for a 95% interval.
    """
    if (subjects := len(np.unique(groups))) < 3:
        return 1.0
    kernel = _kernel(terms) + 100 * (1 if strata is None else strata[:, None] == strata)
    both = np.hstack([true, sound])
    # These are the residuals of a kernel ridge regression, divided by its penalty.
    residuals = solve(
        kernel + _SMOOTHING * np.eye(len(kernel)), both - both.mean(axis=0), assume_a="pos"
    )
    products = np.bincount(groups, np.multiply(*np.hsplit(residuals, 2)).sum(axis=1))
    if not (variance := (products**2).sum() * (_INFLATION if crossed else 1)):
        return 1.0
    return min(float(2 * stdtr(subjects - 1, -products.sum() / variance**0.5)), 1.0)


def _kernel(terms: Array) -> Array:
    """Return a kernel for straight lines, for curves and steps, and for interactions."""
    kernel, squares = terms @ terms.T, np.zeros((len(terms), len(terms)))
    for column in terms.T:
        distances = np.abs(column[:, None] - column)
        kernel += np.exp(-distances)
        squares += distances**2
    return kernel + np.exp(-squares / max(terms.shape[1], 1))
