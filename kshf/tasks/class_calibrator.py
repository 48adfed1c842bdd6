"""Applying a saved classifier's calibration and threshold to new predictions."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from kshf.evaluation.calibration import Calibration

if TYPE_CHECKING:
    from kshf.tasks.classification import Classification


class ClassCalibrator:
    """Calibrates the probabilities in a prediction table, and chooses each row's class."""

    def __init__(self, task: "Classification", card: Mapping[str, Any], member: str | None) -> None:
        self.task, self.member, self.decision = task, member, card.get("decision") or {}
        self.calibrations = {k: Calibration(**v) for k, v in card["calibration"].items()}

    def threshold(self, level: str = "subject", sensitivity: float | None = None) -> float | None:
        """Return the cut-off on uncalibrated probabilities, or ``None`` if the top class wins."""
        if sensitivity is not None:
            return self.calibrations[level].threshold(sensitivity)
        if not self.decision:
            return None
        if self.member:
            return self.decision["thresholds"][self.member]
        return self.decision.get(f"{level}_threshold", self.decision["threshold"])

    def rule(
        self, level: str, *, calibrate: bool | None = None, sensitivity: float | None = None
    ) -> dict[str, Any]:
        """Return how a class is chosen: a sentence, ``text``, and any probability ``threshold``.

        The threshold is calibrated whenever the probabilities shown to the user are.
        """
        classes, threshold = self.task.classes, self.threshold(level, sensitivity)
        if threshold is None:
            return {"text": self.task.choice_text(), "threshold": None}
        if self._is_calibrated(calibrate):
            threshold = float(
                self.calibrations[level](np.array([[1 - threshold, threshold]]))[0, 1]
            )
        goal = {"score": "sensitivity", "target": sensitivity} if sensitivity else self.decision
        text = (
            f"A {level} is called {classes[1]} from a probability of {threshold:.3g}, the "
            f"threshold for a {goal['score']} of {goal['target']:g}."
        )
        return {"text": text, "threshold": threshold}

    def __call__(
        self,
        raw: pd.DataFrame,
        level: str,
        *,
        calibrate: bool | None = None,
        sensitivity: float | None = None,
    ) -> pd.DataFrame:
        """Calibrate the ``raw`` probabilities, and choose each row's class.

        ``level`` is ``recording`` or ``subject``. A subject with a single recording is treated as a
        recording, so that the subject and recording tables agree.
        """
        task, table = self.task, raw.copy()
        is_single = raw.recordings == 1 if "recordings" in raw else np.zeros(len(raw), bool)
        levels = np.where(is_single, "recording", level)
        for name, calibration in self.calibrations.items():
            rows = task.is_answered(raw).to_numpy() & (levels == name)
            if not rows.any():
                continue
            scores = raw.loc[rows, task.probability_columns].to_numpy(dtype=float)
            probabilities = calibration(scores) if self._is_calibrated(calibrate) else scores
            threshold = self.threshold(name, sensitivity)
            choice = task.choose(probabilities) if threshold is None else scores[:, 1] >= threshold
            table.loc[rows, task.probability_columns] = probabilities
            table.loc[rows, "predicted"] = np.asarray(task.classes)[choice.astype(int)]
        return table

    def _is_calibrated(self, calibrate: bool | None) -> bool:
        return self.member is None if calibrate is None else calibrate
