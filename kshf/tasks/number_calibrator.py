"""Calibrating a saved regression model's predictions, and giving each a prediction interval."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from kshf.dsp.types import Array
from kshf.errors import KshfError

COVERAGE = 0.9


@dataclass(frozen=True)
class RegressionCalibration:
    """A linear correction of a regression's predictions, with a 90% prediction interval.

    The interval is the prediction +- ``margin``, or +- ``raw_margin`` without the correction. Both
    are ``None`` if there were too few subjects. ``mean`` is that of the true values.
    """

    slope: float
    intercept: float
    margin: float | None
    raw_margin: float | None
    mean: float

    @classmethod
    def fit(cls, table: pd.DataFrame, slope: float | None = None) -> Self:
        """Regress true on predicted values of held-out subjects; a given ``slope`` stays fixed."""
        answered = table[table.predicted.notna()]
        said, true = answered.predicted.to_numpy(float), answered.label.to_numpy(float)
        mean = float(table.label.astype(float).mean())
        if len(said) < 3 or not np.ptp(said):
            return cls(1.0, 0.0, None, None, mean)
        leverage = np.full(len(said), 1 / len(said))
        if slope is None:
            slope = max(float(np.cov(said, true)[0, 1] / said.var(ddof=1)), 0.0)
            leverage += (said - said.mean()) ** 2 / (len(said) * said.var())
        intercept = float(true.mean() - slope * said.mean())
        # Dividing a residual by 1 - leverage gives the leave-one-out error, without refitting.
        held_out = (true - slope * said - intercept) / np.maximum(1 - leverage, 0.01)
        return cls(slope, intercept, _margin(held_out), _margin(true - said), mean)

    @property
    def is_flat(self) -> bool:
        """Whether the predictions carried no information on the true values."""
        return self.slope == 0


def _margin(errors: Array) -> float | None:
    """Return the half-width of a 90% conformal prediction interval, from held-out errors."""
    rank = math.ceil(COVERAGE * (len(errors) + 1) - 1e-9)
    return float(np.sort(np.abs(errors))[rank - 1]) if rank <= len(errors) else None


class RegressionCalibrator:
    """Calibrates ``predicted``, and adds the interval ``predicted_low`` to ``predicted_high``."""

    def __init__(self, card: Mapping[str, Any], member: str | None) -> None:
        self.member = member
        self.fitted_in = "recalibration" if "recalibration" in card else "training"
        self.calibrations = {k: RegressionCalibration(**v) for k, v in card["calibration"].items()}

    def threshold(self, level: str = "subject", sensitivity: float | None = None) -> None:
        """Raise if a target sensitivity is given, since a regression has no decision threshold."""
        if sensitivity is not None:
            raise KshfError("a target sensitivity needs two classes; this model predicts a number")

    def rule(
        self, level: str, *, calibrate: bool | None = None, sensitivity: float | None = None
    ) -> dict[str, Any]:
        """Return a sentence for the user, ``text``, that explains the prediction intervals."""
        if self.calibrations[level].margin is None:
            text = f"The model was tested on too few {level}s to give prediction intervals."
        else:
            text = (
                f"The true value should lie between predicted_low and predicted_high for "
                f"{COVERAGE:.0%} of new subjects who are like those in {self.fitted_in}."
            )
        return {"text": text, "threshold": None}

    def __call__(
        self,
        raw: pd.DataFrame,
        level: str,
        *,
        calibrate: bool | None = None,
        sensitivity: float | None = None,
    ) -> pd.DataFrame:
        """Calibrate predicted numbers and add intervals; ``level`` is recording or subject.

        A subject with a single recording is treated as a recording, so that both tables agree.
        """
        self.threshold(level, sensitivity)
        is_single = raw.recordings == 1 if "recordings" in raw else np.zeros(len(raw), bool)
        fits = pd.DataFrame({k: vars(v) for k, v in self.calibrations.items()}, dtype=float).T
        fits = fits.loc[np.where(is_single, "recording", level)].set_axis(raw.index)
        values, margin = raw.predicted.astype(float), fits.raw_margin
        if self.member is None if calibrate is None else calibrate:
            values, margin = fits.slope * values + fits.intercept, fits.margin
        table, place = raw.assign(predicted=values), list(raw).index("predicted")
        table.insert(place + 1, "predicted_low", values - margin)
        table.insert(place + 2, "predicted_high", values + margin)
        # Add the training labels' mean, which scoring uses as the baseline prediction to beat.
        return table.assign(training_mean=fits["mean"]) if "label" in table else table
