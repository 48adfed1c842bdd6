"""What the DataModules share: a rendered cohort, the table of its samples, and the current fold."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from lightning.pytorch import LightningDataModule

from kshf.cohort import Cohort
from kshf.data.array_cache import Cache
from kshf.data.rendering import Renderer, render_table
from kshf.dsp.types import Array
from kshf.evaluation.splits import Split
from kshf.images.augmentation import ORIGINAL


class CohortDataModule(LightningDataModule):
    """A screened cohort under one representation.

    Call ``prepare_data`` to render it and ``use`` to choose what the loaders serve. A sample
    is one image, window, cycle or frame of a recording, under one transform. ``companions`` are
    other representations that will be needed, and are cached in the same pass.
    """

    def __init__(
        self, cohort: Cohort, data: Mapping[str, Any], *, cache: Cache, threads: int | None = None
    ) -> None:
        super().__init__()
        self.cohort, self.cache, self.threads = cohort, cache, threads
        self.renderer = Renderer(data, cohort.sound)
        self.companions: list[Renderer] = []
        self.recordings = self.samples = pd.DataFrame()
        self.train_samples = self.validation_samples = self.test_samples = self.samples

    def prepare_data(self) -> None:
        """Render what the cache lacks, and list the samples."""
        if "key" in self.recordings:
            return
        # A faulty cohort may be refused next, and then nobody should have waited for more.
        is_sound = (self.cohort.table.status == "ok").all()
        self.recordings = render_table(
            self.cohort,
            self.renderer,
            self.cache,
            self.threads,
            companions=self.companions,
            follow_up=self.follow_up if is_sound else None,
        )
        listed = [
            (row.Index, row.key, row.label, row.group, transform, position)
            for row in self.recordings[self.recordings.status == "ok"].itertuples()
            for transform in self.transforms_for(row.label)
            for position in range(row.samples)
        ]
        columns = ["row", "key", "label", "group", "transform", "position"]
        samples = pd.DataFrame(listed, columns=columns)
        self.samples = samples.assign(
            target=pd.Index(self.cohort.classes).get_indexer(samples.label)
        )

    def follow_up(self, key: str, samples: Array) -> None:
        """Cache what will be made of a recording's new samples, while they are at hand."""

    def transforms_for(self, label: str) -> list[str]:
        """The copies that are made of a recording with this label."""
        return [ORIGINAL]

    def split(self, train_rows: pd.Index, test_rows: pd.Index) -> Split:
        """Rows of ``recordings`` as a split of ``samples``; only training gets augmented copies."""
        original = self.samples["transform"] == ORIGINAL
        train, test = self.samples.row.isin(train_rows), self.samples.row.isin(test_rows) & original
        return Split(np.asarray(train), np.asarray(test))

    def use(
        self, train: Array, *, validation: Array | None = None, test: Array | None = None
    ) -> None:
        """Make the loaders serve these masks of ``samples``, and nothing where there is none."""
        self.train_samples, self.validation_samples, self.test_samples = (
            self.samples.iloc[:0] if mask is None else self.samples[mask]
            for mask in (train, validation, test)
        )

    def loader(self, samples: pd.DataFrame, *, training: bool) -> Any:
        """Batches of these samples, in their order unless ``training``."""
        raise NotImplementedError

    def train_dataloader(self) -> Any:
        return self.loader(self.train_samples, training=True)

    def val_dataloader(self) -> Any:
        """Subjects set aside from the training fold, if any are; never the test fold."""
        return self._unless_empty(self.validation_samples)

    def test_dataloader(self) -> Any:
        return self._unless_empty(self.test_samples)

    def predict_dataloader(self) -> Any:
        return self.test_dataloader()

    def _unless_empty(self, samples: pd.DataFrame) -> Any:
        return self.loader(samples, training=False) if len(samples) else []
