"""The base class of the DataModules, which lists a cohort's cached images or feature rows."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from lightning.pytorch import LightningDataModule

from kshf.cohort import Cohort
from kshf.data.array_cache import Cache
from kshf.data.rendering import SampleRenderer, render_table
from kshf.dsp.types import Array
from kshf.evaluation.splits import Split
from kshf.images.augmentation import ORIGINAL
from kshf.tasks import Classification, Task
from kshf.tasks.batches import TargetScale


class CohortDataModule(LightningDataModule):
    """Serves a cohort's images or feature rows to Lightning.

    ``prepare_data`` computes them, and ``for_samples`` gives the DataModule of one fold. A sample
    is one image, window, cycle or frame of a recording, or an augmented copy of one. ``companions``
    are other representations that will be needed, and are cached in the same pass.
    """

    def __init__(
        self,
        cohort: Cohort,
        data: Mapping[str, Any],
        *,
        cache: Cache,
        threads: int | None = None,
        task: Task | None = None,
    ) -> None:
        super().__init__()
        self.cohort, self.cache, self.threads = cohort, cache, threads
        self.task = task or Classification(cohort.classes)
        self.renderer = SampleRenderer(data, cohort.sound)
        self.target_scale: TargetScale | None = None
        self.companions: list[SampleRenderer] = []
        self.recordings = self.samples = pd.DataFrame()
        self.train_samples = self.validation_samples = self.test_samples = self.samples

    def prepare_data(self) -> None:
        """Compute the images or features that are not yet cached, and list the samples."""
        if "key" in self.recordings:
            return
        # Do not precompute embeddings if any recording is faulty, because the run may stop.
        is_faultless = (self.cohort.table.status == "ok").all()
        self.recordings = render_table(
            self.cohort,
            self.renderer,
            self.cache,
            self.threads,
            companions=self.companions,
            follow_up=self.follow_up if is_faultless else None,
        )
        listed = [
            (row.Index, row.key, row.label, row.group, transform, position)
            for row in self.recordings[self.recordings.status == "ok"].itertuples()
            for transform in self.transforms_for(row.label)
            for position in range(row.samples)
        ]
        columns = ["row", "key", "label", "group", "transform", "position"]
        samples = pd.DataFrame(listed, columns=columns)
        self.samples = samples.assign(target=self.task.targets(samples.label))

    def follow_up(self, key: str, samples: Array) -> None:
        """Do nothing here; a subclass may embed a recording's images while they are in memory."""

    def transforms_for(self, label: str) -> list[str]:
        """Return the names of the augmentations applied to a recording with this label."""
        return [ORIGINAL]

    def split(self, train_rows: pd.Index, test_rows: pd.Index) -> Split:
        """Mark the images or rows of train and test recordings; test gets no augmented copy."""
        original = self.samples["transform"] == ORIGINAL
        train, test = self.samples.row.isin(train_rows), self.samples.row.isin(test_rows) & original
        return Split(np.asarray(train), np.asarray(test))

    def for_samples(
        self, train: Array | None = None, validation: Array | None = None, test: Array | None = None
    ) -> Self:
        """Return one fold's DataModule; the three boolean masks select rows of ``self.samples``."""
        fold = copy.copy(self)
        samples = self.samples
        fold.target_scale = None if train is None else self.task.target_scale(samples[train])
        if fold.target_scale:
            samples = samples.assign(target=fold.target_scale.standardise(samples.target))
        fold.train_samples, fold.validation_samples, fold.test_samples = (
            samples.iloc[:0] if mask is None else samples[mask]
            for mask in (train, validation, test)
        )
        return fold

    def with_strata(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return ``table`` with ``label`` replaced by the values that stratify the folds."""
        return table.assign(label=self.task.strata(table))

    def loader(self, samples: pd.DataFrame, *, training: bool) -> Any:
        """Return a DataLoader of these images or feature rows, shuffled only if ``training``."""
        raise NotImplementedError

    def train_dataloader(self) -> Any:
        return self.loader(self.train_samples, training=True)

    def val_dataloader(self) -> Any:
        """Serve the validation subjects, who never come from the test fold."""
        return self._unless_empty(self.validation_samples)

    def test_dataloader(self) -> Any:
        return self._unless_empty(self.test_samples)

    def predict_dataloader(self) -> Any:
        return self.test_dataloader()

    def _unless_empty(self, samples: pd.DataFrame) -> Any:
        return self.loader(samples, training=False) if len(samples) else []
