"""Applying a saved classifier's calibration and threshold to new predictions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from kshf.evaluation.calibration import Calibration
from kshf.evaluation.pooling import probability_columns


class ClassCalibrator:
    """Calibrates the probabilities in a prediction table, and chooses each row's class.

    ``threshold`` is the run's operating point on the uncalibrated probability, if it has one.
    """

    def __init__(self, card: Mapping[str, Any], member: str | None) -> None:
        self.classes, self.member = card["classes"], member
        self.calibrations = {k: Calibration(**v) for k, v in card["calibration"].items()}
        self.threshold: float | None = None
        if decision := card.get("decision"):
            self.threshold = decision["thresholds"][member] if member else decision["threshold"]

    def __call__(
        self,
        raw: pd.DataFrame,
        level: str,
        *,
        calibrate: bool | None = None,
        sensitivity: float | None = None,
    ) -> pd.DataFrame:
        """Finish the ``raw`` predictions of a ``level``, which is ``recording`` or ``subject``.

        A subject whose column ``recordings`` is 1 is treated as a recording, so that both tables
        give the same answer for them.
        """
        columns, table = probability_columns(self.classes), raw.copy()
        is_calibrated = self.member is None if calibrate is None else calibrate
        is_single = raw.recordings == 1 if "recordings" in raw else np.zeros(len(raw), bool)
        levels = np.where(is_single, "recording", level)
        for name, calibration in self.calibrations.items():
            rows = raw.predicted.isin(self.classes).to_numpy() & (levels == name)
            if not rows.any():
                continue
            scores = raw.loc[rows, columns].to_numpy(dtype=float)
            probabilities = calibration(scores) if is_calibrated else scores
            threshold = (
                self.threshold if sensitivity is None else calibration.threshold(sensitivity)
            )
            choice = (
                probabilities.argmax(axis=1) if threshold is None else scores[:, 1] >= threshold
            )
            table.loc[rows, columns] = probabilities
            table.loc[rows, "predicted"] = np.asarray(self.classes)[choice.astype(int)]
        return table
