"""The Dataset and DataModule that read images or waveforms from the cache, batch by batch."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch.utils.data import DataLoader, Dataset, DistributedSampler

from kshf.cohort import Cohort
from kshf.data.array_cache import Cache
from kshf.data.datamodule import CohortDataModule
from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.images.augmentation import ORIGINAL, augment
from kshf.representation import network_inputs
from kshf.runtime.threads import thread_count
from kshf.tasks.batches import Batch


class CachedImageDataset(Dataset[Any]):
    """Reads and augments batches of uint8 images ``(batch, height, width, 3)``, with targets.

    Waveforms are read in the same way, as float32 ``(batch, samples)``.
    """

    def __init__(self, samples: pd.DataFrame, cache: Cache, settings: Mapping[str, float]) -> None:
        self.cache, self.settings = cache, dict(settings)
        self.items = list(zip(samples.key, samples.position, samples["transform"], strict=True))
        is_class = samples.target.dtype.kind != "f"
        self.targets = torch.tensor(samples.target.to_numpy(np.int64 if is_class else np.float32))

    def __len__(self) -> int:
        return len(self.items)

    def __getitems__(self, indices: Sequence[int]) -> Batch:
        return Batch(torch.from_numpy(self.images(indices)), self.targets[list(indices)])

    def images(self, indices: Sequence[int]) -> Array:
        chosen = [self.items[i] for i in indices]
        entries = {
            key: network_inputs(self.cache.view(key)) for key in {key for key, _, _ in chosen}
        }
        if len(shapes := {entry.shape[1:] for entry in entries.values()}) > 1:
            raise KshfError(
                f"a representation must give samples of one shape, not {sorted(shapes)}"
            )
        images = np.stack([entries[key][position] for key, position, _ in chosen])
        seeds = [int(key[:15], 16) + position for key, position, _ in chosen]
        return augment(images, [transform for _, _, transform in chosen], seeds, **self.settings)


class ImageDataModule(CohortDataModule):
    """Serves batches of images, such as the scalograms of ``data=st_cwt``.

    ``augment`` is the content of a file in ``conf/augment``. A training set of fewer than
    ``epoch_size`` samples is served several times over in each epoch.
    """

    def __init__(
        self,
        cohort: Cohort,
        data: Mapping[str, Any],
        *,
        augment: Mapping[str, Any] | None = None,
        batch_size: int = 32,
        epoch_size: int | None = None,
        seed: int = 0,
        **options: Any,
    ) -> None:
        super().__init__(cohort, data, **options)
        self.augment = {"patients": [], "others": [], "settings": {}, **(augment or {})}
        self.batch_size, self.epoch_size, self.seed = batch_size, epoch_size, seed

    def transforms_for(self, label: str) -> list[str]:
        patient = len(self.cohort.classes) == 2 and label == self.cohort.positive
        return [ORIGINAL, *self.augment["patients" if patient else "others"]]

    def batches(self, samples: pd.DataFrame) -> CachedImageDataset:
        return CachedImageDataset(samples, self.cache, self.augment["settings"])

    def dataset(self, samples: pd.DataFrame, *, training: bool) -> CachedImageDataset:
        """Return the PyTorch Dataset of these images; a subclass may add inputs to it."""
        return self.batches(samples)

    def loader(self, samples: pd.DataFrame, *, training: bool) -> DataLoader[Any]:
        if training and 0 < len(samples) < (self.epoch_size or 0):
            samples = pd.concat([samples] * round((self.epoch_size or 0) / len(samples)))
        dataset, trainer = self.dataset(samples, training=training), self.trainer
        ranks, rank = (trainer.world_size, trainer.global_rank) if trainer else (1, 0)
        sampler: DistributedSampler[Any] | None = None
        if training:
            # The shuffle depends only on seed and epoch, so a resumed fold gets the same order.
            sampler = DistributedSampler(dataset, ranks, rank, seed=self.seed)
            sampler.set_epoch(trainer.current_epoch if trainer else 0)
        on_gpu = trainer is not None and trainer.strategy.root_device.type == "cuda"
        # On a CPU, DataLoader workers would only take cores away from training.
        workers = min(4, thread_count(self.threads)) if on_gpu and ranks == 1 else 0
        return DataLoader(
            dataset,
            batch_size=max(1, self.batch_size // ranks) if training else min(self.batch_size, 16),
            sampler=sampler,
            collate_fn=Batch._make,
            num_workers=workers,
            persistent_workers=workers > 0,
            pin_memory=on_gpu,
        )
