"""DataModules for feature rows and embeddings, which serve a whole fold as one batch."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.lib.recfunctions import structured_to_unstructured
from torch.utils.data import DataLoader

from kshf.cohort import Cohort
from kshf.data.array_cache import fingerprint
from kshf.data.datamodule import CohortDataModule
from kshf.data.images import CachedImageDataset, ImageDataModule
from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.images.augmentation import ORIGINAL
from kshf.messages.console import progress
from kshf.runtime.threads import map_threads
from kshf.tasks.batches import FeatureRowBatch


class TableDataModule(CohortDataModule):
    """Serves a feature matrix, with all rows of a fold in one batch, as sklearn expects."""

    @cached_property
    def matrix(self) -> Array:
        """The features of all samples, ``(len(samples), columns)``, built on first use."""
        return self.build_matrix()

    def for_samples(self, *masks: Any, **named: Any) -> Self:
        _ = self.matrix  # Build the matrix before self is copied, so that all folds share it.
        return super().for_samples(*masks, **named)

    def build_matrix(self) -> Array:
        raise NotImplementedError

    def loader(self, samples: pd.DataFrame, *, training: bool) -> DataLoader[Any]:
        groups, _ = pd.factorize(samples.group, sort=True)
        batch: Any = [(self.matrix[samples.index], np.array(samples.target), groups)]
        return DataLoader(batch, batch_size=None, collate_fn=FeatureRowBatch._make)


class FeatureDataModule(TableDataModule):
    """Serves rows of named features, such as those of ``data=ks_features``."""

    @property
    def feature_names(self) -> list[str]:
        return list(self._rows(self.samples.key.iloc[0]).dtype.names or ())

    def build_matrix(self) -> Array:
        firsts = self.samples[self.samples.position == 0]
        tables, names = [self._rows(key) for key in firsts.key], tuple(self.feature_names)
        for row, table in zip(firsts.row, tables, strict=True):
            if table.dtype.names != names:
                raise KshfError(
                    f"{self.recordings.recording[row]} has other features than the first "
                    "recording; a representation must always give the same columns, in one order"
                )
        return np.concatenate([structured_to_unstructured(table) for table in tables])

    def _rows(self, key: str) -> Array:
        return self.renderer.select(np.array(self.cache.view(key)))


class EmbeddingDataModule(TableDataModule, ImageDataModule):
    """Serves the embeddings of images, each computed once for all folds and later runs.

    ``embed`` turns images into embeddings, which are cached under the text ``identity``. That text
    must change whenever the output of ``embed`` does.
    """

    def __init__(
        self,
        cohort: Cohort,
        data: Mapping[str, Any],
        *,
        embed: Callable[[Array], Array],
        identity: str,
        **settings: Any,
    ) -> None:
        super().__init__(cohort, data, **settings)
        self.embed, self.identity = embed, identity

    def build_matrix(self) -> Array:
        batches = self.batches(self.samples)
        recordings = self.samples.groupby("row").indices
        matrix = np.empty((0, 0), np.float32)
        with progress("Embedding", len(recordings)) as advance:
            for indices in recordings.values():
                rows = self._embeddings(batches, indices)
                if not len(matrix):
                    matrix = np.empty((len(self.samples), rows.shape[1]), np.float32)
                matrix[indices] = rows
                advance()
        return matrix

    def _embeddings(self, batches: CachedImageDataset, indices: Array) -> Array:
        """Embed one recording's images. Cache each augmentation separately, for other runs."""
        copies: dict[str, list[int]] = {}
        for i in indices:
            image_key, _, transform = batches.items[i]
            settings = self.augment["settings"] if transform != ORIGINAL else None
            key = fingerprint(image_key, self.identity, transform, settings)
            copies.setdefault(key, []).append(i)
        cached = {key: self.cache.get(key) for key in copies}
        if missing := [key for key, rows in cached.items() if rows is None]:
            embedded = self.embed(batches.images([i for key in missing for i in copies[key]]))
            for key, rows in zip(missing, np.split(embedded, len(missing)), strict=True):
                self.cache.put(key, rows)
                cached[key] = rows
        return np.concatenate([rows for rows in cached.values() if rows is not None])


class RecordingRowDataModule(TableDataModule):
    """Serves one feature row per recording, which ``extract`` computes from all its windows.

    The windows are not augmented. ``extract`` must be thread-safe. Its rows are cached under
    ``identity``, which must change whenever its output does.
    """

    def __init__(
        self,
        cohort: Cohort,
        data: Mapping[str, Any],
        *,
        extract: Callable[[Array], Array],
        identity: object,
        **settings: Any,
    ) -> None:
        super().__init__(cohort, data, **settings)
        self.extract, self.identity = extract, identity

    def prepare_data(self) -> None:
        super().prepare_data()
        self.samples = self.samples[self.samples.position == 0].reset_index(drop=True)

    def follow_up(self, key: str, samples: Array) -> None:
        self._row(key, samples)

    def build_matrix(self) -> Array:
        keys = list(self.samples.key)
        return np.concatenate(list(map_threads(self._row, keys, "Embedding", self.threads)))

    def _row(self, key: str, samples: Array | None = None) -> Array:
        def compute() -> Array:
            return self.extract(self.cache.view(key) if samples is None else samples)

        return self.cache.remember(fingerprint(key, self.identity), compute)
