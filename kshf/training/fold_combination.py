"""Combining the sound model's score with covariates such as age, fitted on training subjects."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from kshf.cohort.types import VISIT_ORDER
from kshf.methods.combination import CovariateRegression, fit_combinations
from kshf.tasks import Task
from kshf.tasks.batches import Answers
from kshf.training.covariates import CohortCovariates


@dataclass(frozen=True)
class CovariateSoundCombiner:
    """Fits two regressions in a fold: on covariates such as age, and on those plus the sound.

    ``inner`` holds the sound model's predictions from a cross-validation within the training
    subjects, a table per inner fold. ``pooling`` combines a subject's recordings, such as by their
    ``mean``.
    """

    task: Task
    covariates: CohortCovariates
    inner: Sequence[pd.DataFrame]
    pooling: str

    def fit(self, without: int | None = None) -> tuple[CovariateRegression, CovariateRegression]:
        """Fit the regressions without and with the sound, skipping inner fold ``without``."""
        task = self.task
        recordings = pd.concat([table for k, table in enumerate(self.inner) if k != without])
        # Train on the subject's sound score over all their recordings: the run is scored per
        # subject, and one recording's noisier score would give the sound too little weight. The
        # covariates stay those of each recording.
        keys = list(recordings.filter(["subject", VISIT_ORDER, "label", "group"]))
        rows = recordings[["recording", *keys]].merge(task.subjects(recordings, self.pooling))
        sound = Answers(task.outputs_in(rows), task.is_answered(rows).to_numpy())
        weights = 1 / rows.groupby("group").group.transform("size").to_numpy()
        values = self.covariates.of(rows.recording)
        return fit_combinations(task, values, sound, task.true_outputs(rows), weights)

    def inner_predictions(self) -> list[pd.DataFrame]:
        """Predict each inner fold from sound and covariates, with a fit on the other folds."""
        return [self.combined(self.fit(k)[1], table) for k, table in enumerate(self.inner)]

    def combined(self, both: CovariateRegression, sound: pd.DataFrame) -> pd.DataFrame:
        return both.applied(self.task, self.covariates.of(sound.recording), sound)

    def without_sound(self, alone: CovariateRegression, sound: pd.DataFrame) -> pd.DataFrame:
        """Predict the recordings listed in the table ``sound`` from their covariates alone."""
        outputs = alone.outputs(self.task, self.covariates.of(sound.recording))
        table = self.task.table(Answers(outputs, np.ones(len(sound), bool)))
        return sound.assign(**table.set_axis(sound.index))
