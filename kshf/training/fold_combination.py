"""Combining one fold's sound model with the covariates, learning from training subjects only."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from kshf.cohort.types import VISIT_ORDER
from kshf.methods.combination import Combination, fit_combinations
from kshf.tasks import Task
from kshf.tasks.batches import Answers
from kshf.training.covariates import CohortCovariates


@dataclass(frozen=True)
class FoldCombiner:
    """Fits and applies a fold's regressions on the covariates, without and with the sound.

    ``inner`` has a table for each inner fold, with the sound's predictions for the recordings that
    this inner fold held out. ``pooling`` pools a subject's recordings.
    """

    task: Task
    covariates: CohortCovariates
    inner: Sequence[pd.DataFrame]
    pooling: str

    def fit(self, without: int | None = None) -> tuple[Combination, Combination]:
        """Fit on all inner folds, or on all but the one numbered ``without``."""
        task = self.task
        recordings = pd.concat([table for k, table in enumerate(self.inner) if k != without])
        # A recording keeps its own covariates but takes its subject's pooled score, because the
        # run is judged by subject, and one recording's score would understate the sound.
        keys = list(recordings.filter(["subject", VISIT_ORDER, "label", "group"]))
        rows = recordings[["recording", *keys]].merge(task.subjects(recordings, self.pooling))
        sound = Answers(task.outputs_in(rows), task.is_answered(rows).to_numpy())
        weights = 1 / rows.groupby("group").group.transform("size").to_numpy()
        values = self.covariates.of(rows.recording)
        return fit_combinations(task, values, sound, task.true_outputs(rows), weights)

    def inner_predictions(self) -> list[pd.DataFrame]:
        """Return combined predictions for each inner fold, by a regression fitted without it."""
        return [self.combined(self.fit(k)[1], table) for k, table in enumerate(self.inner)]

    def combined(self, both: Combination, sound: pd.DataFrame) -> pd.DataFrame:
        return both.applied(self.task, self.covariates.of(sound.recording), sound)

    def without_sound(self, alone: Combination, sound: pd.DataFrame) -> pd.DataFrame:
        """Return the covariates' own predictions for all recordings in the table ``sound``."""
        outputs = alone.outputs(self.task, self.covariates.of(sound.recording))
        table = self.task.table(Answers(outputs, np.ones(len(sound), bool)))
        return sound.assign(**table.set_axis(sound.index))
