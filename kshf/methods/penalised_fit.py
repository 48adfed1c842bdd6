"""Ridge linear and logistic regression, with a separate penalty for each coefficient.

scikit-learn has neither such penalties nor coefficients that several classes share. ``design`` has
the shape ``(rows, outputs, coefficients)``, and ``targets`` the shape ``(rows, outputs)``. Each
penalty is one over the variance of a normal prior.
"""

from typing import NamedTuple

import numpy as np

from kshf.dsp.types import Array

_MOST_STEPS, _LONGEST_STEP, _TOLERANCE = 100, 2.0, 1e-4


class RidgeFitResult(NamedTuple):
    """A ridge regression's coefficients and ``evidence``, its log marginal likelihood."""

    coefficients: Array
    evidence: float


def fit_linear(design: Array, targets: Array, weights: Array, penalties: Array) -> RidgeFitResult:
    """Fit a weighted ridge regression of one numeric outcome, with a penalty per coefficient."""
    rows, true = design[:, 0], targets[:, 0]
    curvature = (rows.T * weights) @ rows + np.diag(penalties)
    coefficients = np.linalg.solve(curvature, rows.T @ (weights * true))
    squares = weights @ (true - rows @ coefficients) ** 2 + penalties @ coefficients**2
    fit = -weights.sum() / 2 * np.log(max(squares, 1e-300))
    return RidgeFitResult(coefficients, fit - _complexity(curvature, penalties))


def fit_logistic(design: Array, targets: Array, weights: Array, penalties: Array) -> RidgeFitResult:
    """Fit a weighted multinomial logistic regression with ridge penalties, by Newton's method."""
    coefficients, flat = np.zeros(len(penalties)), design.reshape(-1, len(penalties))
    for _ in range(_MOST_STEPS):
        logits = (flat @ coefficients).reshape(targets.shape)
        logs = logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)
        shares = np.exp(logs)
        centred = (design - shares[:, None] @ design).reshape(flat.shape)
        curvature = (centred.T * (shares * weights[:, None]).ravel()) @ centred + np.diag(penalties)
        slope = ((targets - shares) * weights[:, None]).ravel() @ flat - penalties * coefficients
        step = np.linalg.solve(curvature, slope)
        length = np.abs(step).max()
        coefficients = coefficients + step / max(length / _LONGEST_STEP, 1)
        if length < _TOLERANCE:
            break
    fit = weights @ (targets * logs).sum(axis=1) - penalties @ coefficients**2 / 2
    return RidgeFitResult(coefficients, fit - _complexity(curvature, penalties))


def _complexity(curvature: Array, penalties: Array) -> float:
    """Return the log marginal likelihood's penalty for model complexity (Laplace approximation)."""
    return float(np.linalg.slogdet(curvature)[1] - np.log(penalties).sum()) / 2
