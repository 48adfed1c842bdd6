"""The calibration slope and intercept, which say whether predictions can be taken at face value.

The slope is that of a regression of the outcome on the prediction, and is ideally 1. The intercept
is fitted with the slope fixed at 1 (calibration-in-the-large), and is ideally 0.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import expit, log_expit, logit, ndtri, stdtrit

from kshf.dsp.types import Array
from kshf.evaluation.intervals import UNDEFINED, Estimate, Z

IDEALS = {"calibration_intercept": 0, "calibration_slope": 1}

_CLIP = 1e-6  # Probabilities are kept this far from 0 and 1, where the log odds are infinite.
_FEWEST_SUBJECTS = 3
_ROUNDING = 1e-9


def probability_line(happened: Array, probabilities: Array, groups: Array) -> dict[str, Any]:
    """Return the calibration slope and intercept, by logistic regression on predicted log odds.

    ``happened`` is each row's yes-or-no outcome, and ``groups`` its subject number. Both scores are
    undefined unless both outcomes occur. The slope is also undefined if the probabilities are
    constant or separate the outcomes completely, and the intercept if they lie so close to 0 and 1
    that any shift fits them equally well.
    """
    intercept = slope = UNDEFINED
    if 0 < happened.sum() < len(happened):
        odds, ones = logit(np.clip(probabilities, _CLIP, 1 - _CLIP)), np.ones((len(happened), 1))
        intercept = _logistic(happened, ones, odds, groups)
        if intercept.high - intercept.value > 2 * logit(1 - _CLIP):
            intercept = UNDEFINED  # Its interval is too wide to say anything.
        yes, no = odds[happened], odds[~happened]
        if min(yes.max() - no.min(), no.max() - yes.min()) > _ROUNDING:
            slope = _logistic(happened, np.column_stack([ones, odds - odds.mean()]), 0, groups)
    return {"calibration_intercept": intercept.as_dict(), "calibration_slope": slope.as_dict()}


def number_line(true: Array, predicted: Array, groups: Array) -> dict[str, Any]:
    """Return the calibration slope and intercept of predicted numbers, by linear regression."""
    intercept = slope = UNDEFINED
    if len(true) >= _FEWEST_SUBJECTS:
        ones = np.ones((len(true), 1))
        intercept = _linear(true - predicted, ones, groups)
        if np.ptp(predicted) > _ROUNDING * np.abs(predicted).max():
            slope = _linear(true, np.column_stack([ones, predicted - predicted.mean()]), groups)
    return {"calibration_intercept": intercept.as_dict(), "calibration_slope": slope.as_dict()}


def lines_by_outcome(scores: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """Return the calibration slope and intercept by class or stage; a lone pair has key ``""``."""
    return scores.get("calibration_of", {"": scores} if "calibration_slope" in scores else {})


def miscalibrations(scores: Mapping[str, Any]) -> list[tuple[str, str, float]]:
    """List the calibration slopes that differ significantly from 1, and intercepts from 0.

    Each entry is ``(outcome, name, value)``. With several outcomes, such as three classes,
    Bonferroni's correction applies.
    """
    lines, faults = lines_by_outcome(scores), []
    for outcome, line in lines.items():
        widening = ndtri(1 - 0.025 / len(lines)) / Z
        for name, ideal in IDEALS.items():
            value, high = line[name]["value"], line[name]["high"]
            if value is not None and abs(value - ideal) > widening * (high - value) + _ROUNDING:
                faults.append((outcome, name, value))
    return faults


def _linear(values: Array, design: Array, groups: Array) -> Estimate:
    coefficients = np.linalg.lstsq(design, values)[0]
    residuals = values - design @ coefficients
    noise = residuals @ residuals / (len(values) - design.shape[1])
    return _with_interval(coefficients[-1], design, residuals, np.ones(len(values)), groups, noise)


def _logistic(happened: Array, design: Array, offset: Array | float, groups: Array) -> Estimate:
    """Fit a logistic regression, and return its last coefficient with a 95% interval."""
    from scipy.optimize import minimize  # Imported late, to keep prediction quick to start.

    signs = np.where(happened, 1, -1)

    def loss_and_gradient(coefficients: Array) -> tuple[float, Array]:
        margins = signs * (design @ coefficients + offset)
        return -log_expit(margins).sum(), -(signs * expit(-margins)) @ design

    start = np.zeros(design.shape[1])
    coefficients = minimize(loss_and_gradient, start, jac=True, tol=1e-9).x
    fitted = expit(design @ coefficients + offset)
    weights = fitted * (1 - fitted)
    return _with_interval(coefficients[-1], design, happened - fitted, weights, groups, 1)


def _with_interval(
    value: float, design: Array, residuals: Array, weights: Array, groups: Array, noise: float
) -> Estimate:
    """Add a 95% interval to a regression's last coefficient, allowing for repeated subjects.

    The variance sums the squared changes in the coefficient from leaving out each subject (Mancl
    and DeRouen's sandwich estimator). That comes out too small if nearly all rows are fitted well,
    so the regression's ordinary variance is used if it is larger.
    """
    subjects, groups = np.unique(groups, return_inverse=True)
    count, size = len(subjects), design.shape[1]
    if count < _FEWEST_SUBJECTS:
        return UNDEFINED
    gradients, information = np.zeros((count, size, 1)), np.zeros((count, size, size))
    np.add.at(gradients, groups, (design * residuals[:, None])[:, :, None])
    np.add.at(information, groups, np.einsum("r,ri,rj->rij", weights, design, design))
    total = information.sum(axis=0)
    if np.linalg.matrix_rank(total) < size:
        return UNDEFINED
    changes = (np.linalg.pinv(total - information) @ gradients)[:, -1, 0]
    variance = max(changes @ changes, noise * np.linalg.inv(total)[-1, -1])
    margin = stdtrit(count - size, 0.975) * np.sqrt(variance)
    return Estimate(value, value - margin, value + margin)
