"""Turning decision scores, such as an SVM's, into probabilities: ``softmax(scale * scores)``.

Unlike a sigmoid per class, one positive scale never changes a decision, and can be fitted when a
class has too few subjects to be held out.
"""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax
from sklearn.base import BaseEstimator

from kshf.dsp.types import Array


def class_scores(model: BaseEstimator, X: Array) -> Array:
    """Return ``predict_proba`` if the model has it, else decision scores; ``(rows, classes)``."""
    if hasattr(model, "predict_proba"):
        return model.predict_proba(X)
    margins = model.decision_function(X)
    return np.column_stack([-margins, margins]) if margins.ndim == 1 else margins


def softmax_scale(margins: Array, y: Array) -> float:
    """Return the factor on decision scores that gives their softmax the least log loss on ``y``."""
    n_rows, n_classes = margins.shape
    # Move the 0/1 targets slightly inwards, or a perfect classifier would get an infinite scale.
    targets = (np.eye(n_classes)[y] * n_rows + 1) / (n_rows + n_classes)
    spread = margins.std(axis=1).mean() or 1.0

    def loss(log_scale: float) -> float:
        return -(targets * log_softmax(margins * np.exp(log_scale) / spread, axis=1)).sum()

    return float(np.exp(minimize_scalar(loss, bounds=(-4, 5), method="bounded").x) / spread)
