"""Calibration and thresholds for new recordings, fitted on out-of-fold predictions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import log_softmax, softmax

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.evaluation.decision import threshold_of
from kshf.evaluation.pooling import probability_columns

LOWEST_PROBABILITY = 1e-9
_SLOPES = (0.01, 100)  # Limits of the calibration slope. A negative one would reverse the ranking.


@dataclass(frozen=True)
class Calibration:
    """Platt scaling for any number of classes: ``softmax(slope * log(p) + offsets)``.

    ``positive_scores`` are the diseased subjects' out-of-fold probabilities of disease, and
    ``unanswered`` counts the diseased who got no prediction. Both serve to find the threshold for a
    target sensitivity.
    """

    slope: float
    offsets: list[float]
    positive_scores: list[float]
    unanswered: int = 0

    @classmethod
    def fit(cls, table: pd.DataFrame, classes: Sequence[str], slope: float | None = None) -> Self:
        """Fit the calibration to held-out predictions. Given a ``slope``, fit only the offsets."""
        from scipy.optimize import minimize  # Imported late, to keep prediction quick to start.

        answered = table.predicted.isin(classes)
        unanswered = int((~answered & (table.label == classes[-1])).sum())
        table = table[answered]
        probabilities = table[probability_columns(classes)].to_numpy()
        true = table.label.to_numpy(dtype=object)[:, None] == np.asarray(classes, dtype=object)
        if not true.any(axis=0).all():
            return cls(1.0, [0.0] * len(classes), [])
        # Move the 0/1 targets slightly inward (Platt), or perfect predictions make the fit diverge.
        smoothing = 1 / (true.sum(axis=0)[true.argmax(axis=1), None] + 2)
        targets = np.where(true, 1 - smoothing, smoothing / (len(classes) - 1))
        logs = np.log(np.maximum(probabilities, LOWEST_PROBABILITY))

        def loss(x: Array) -> float:
            return -(targets * log_softmax(x[0] * logs + x[1:], axis=1)).sum(axis=1).mean()

        bounds = [_SLOPES if slope is None else (slope, slope), *[(None, None)] * len(classes)]
        x = minimize(loss, np.append(1.0, np.zeros(len(classes))), bounds=bounds).x
        positive_scores = sorted(probabilities[true[:, -1], -1].tolist())
        return cls(float(x[0]), x[1:].tolist(), positive_scores, unanswered)

    @property
    def is_flat(self) -> bool:
        """Whether calibration gives everyone about the same probability, as for a useless model."""
        return self.slope <= _SLOPES[0]

    def __call__(self, probabilities: Array) -> Array:
        """Return the calibrated probabilities, ``(rows, classes)``."""
        logs = np.log(np.maximum(probabilities, LOWEST_PROBABILITY))
        return softmax(self.slope * logs + self.offsets, axis=1)

    def threshold(self, sensitivity: float) -> float:
        """Return the uncalibrated threshold at which new patients should reach this sensitivity."""
        if len(self.offsets) != 2 or not self.positive_scores:
            raise KshfError("a target sensitivity needs a model of two classes")
        if not 0 < sensitivity <= 1:
            raise KshfError(f"the target sensitivity lies in (0, 1], not at {sensitivity:g}")
        patients = len(self.positive_scores) + self.unanswered
        if sensitivity * patients - 1e-9 > len(self.positive_scores):
            raise KshfError(
                f"no threshold reaches a sensitivity of {sensitivity:g}: the model gave no answer "
                f"for {self.unanswered} of its {patients} diseased cases"
            )
        values = np.array([-1.0] * self.unanswered + self.positive_scores)
        return threshold_of(values, "sensitivity", sensitivity)[0]
