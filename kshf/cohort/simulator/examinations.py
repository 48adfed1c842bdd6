"""Simulating what the clinic measures at a visit, and how much of it the sound reflects."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from kshf.cohort.simulator.heart_sounds import STAGES

LAST_STAGE = len(STAGES) - 1
_STAGE_CUTS = (0.7, 1.0, 1.3)  # The severities that part stages A to D among Korotkoff patients.


@dataclass(frozen=True)
class Examination:
    """One subject's state at one visit.

    ``severity`` is near 0 in health and near 1 in heart failure. ``stage`` indexes ``STAGES``.
    """

    age: int
    systolic_mmhg: float
    diastolic_mmhg: float
    severity: float
    stage: int

    def columns(self, rng: Generator) -> dict[str, object]:
        """Return the pressures, the stage, and an ejection fraction with an error of 3 points."""
        lvef = np.clip(rng.normal(62 - 24 * self.severity, 3), 10, 80)
        pressures = {"sbp": round(self.systolic_mmhg), "dbp": round(self.diastolic_mmhg)}
        return pressures | {"lvef": round(lvef), "stage": STAGES[self.stage]}

    def audible_severity(self, rng: Generator, beyond_covariates: float) -> float:
        """Return the severity that shapes the sound: a mix of the true one and an echo.

        The echo depends only on the age and systolic pressure as the manifest states them.
        """
        echo = rng.normal(0.5 + (self.age - 60) / 40 + (round(self.systolic_mmhg) - 128) / 60, 0.2)
        return beyond_covariates * self.severity + (1 - beyond_covariates) * echo


def korotkoff_stage(severity: float) -> int:
    """Return the stage, from A (1) to D (4), of a patient in a Korotkoff cohort."""
    return 1 + int(np.searchsorted(_STAGE_CUTS, severity))


def next_examination(last: Examination, rng: Generator, kind: str) -> Examination:
    """Draw the following visit. Most patients improve, and controls stay nearly as they were."""
    change = rng.normal(-0.2, 0.3) if last.stage else rng.normal(0, 0.05)
    severity, stage = last.severity + change, last.stage
    if stage and kind == "korotkoff":
        stage = korotkoff_stage(severity)
    elif stage:
        stage = int(np.clip(round(stage + LAST_STAGE * change), 1, LAST_STAGE))
    shift = rng.normal(0, 4)
    return Examination(
        last.age, last.systolic_mmhg + shift, last.diastolic_mmhg + shift, severity, stage
    )
