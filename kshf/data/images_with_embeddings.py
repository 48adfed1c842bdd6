"""Serving spectrograms together with an audio encoder's embeddings of the same sound."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
import torch

from kshf.cohort import Cohort
from kshf.data.array_cache import fingerprint
from kshf.data.images import CachedImageDataset, ImageDataModule
from kshf.dsp.types import Array
from kshf.messages.console import progress
from kshf.tasks.batches import Batch


class ImageEmbeddingDataModule(ImageDataModule):
    """Serves images for training, and otherwise ``(images, embeddings)`` as a batch's inputs.

    ``embed`` turns waveforms into embeddings, which are cached under the text ``identity``. That
    text must change whenever the output of ``embed`` does.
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

    @cached_property
    def embeddings(self) -> Array:
        """The waveform embedding for each image; an augmented image reuses its original's."""
        by_key, keys = {}, self.samples.key.unique()
        with progress("Embedding", len(keys)) as advance:
            for key in keys:
                compute = partial(self._embed_recording, key)
                by_key[key] = self.cache.remember(fingerprint(key, self.identity), compute)
                advance()
        places = zip(self.samples.key, self.samples.position, strict=True)
        return np.stack([by_key[key][position] for key, position in places])

    def for_samples(self, *masks: Any, **named: Any) -> Self:
        _ = self.embeddings  # Compute them before self is copied, so that all folds share them.
        return super().for_samples(*masks, **named)

    def dataset(self, samples: pd.DataFrame, *, training: bool) -> CachedImageDataset:
        if training:
            return self.batches(samples)
        dataset = _ImageEmbeddingDataset(samples, self.cache, self.augment["settings"])
        dataset.embeddings = torch.from_numpy(self.embeddings[samples.index])
        return dataset

    def _embed_recording(self, key: str) -> Array:
        return self.embed(self.cache.view(key)["waveform"].astype(np.float32))


class _ImageEmbeddingDataset(CachedImageDataset):
    embeddings: torch.Tensor

    def __getitems__(self, indices: Sequence[int]) -> Batch:
        images, targets = super().__getitems__(indices)
        return Batch((images, self.embeddings[list(indices)]), targets)
