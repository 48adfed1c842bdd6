"""One row for a whole recording: a frozen network's middle layers beside classical views."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import torch
from numpy.lib.recfunctions import structured_to_unstructured
from torch import Tensor, nn

from kshf.allocator import keep_freed_memory
from kshf.dsp.summaries.profiles import mean_and_spread
from kshf.dsp.types import Array
from kshf.features.profiles import view_sizes
from kshf.models.fusing import fused
from kshf.models.network import Network, as_input


class _Enough(Exception):
    """The last layer that is wanted has run."""


class Describer:
    """The last layers of an ImageNet network know objects; the middle ones know textures.

    Each of ``layers`` gives the mean and SD over time of every channel, in ``bands`` bands of
    frequency, averaged over the recording's windows. Threads can share it.
    """

    def __init__(self, network: Network, layers: Sequence[str], bands: int) -> None:
        network.layers(layers)
        self.network, self.layers, self.bands = network, list(layers), bands
        self._ready, self._lock, self._own = False, threading.Lock(), threading.local()

    @torch.inference_mode()
    def __call__(self, samples: Array) -> Array:
        """float32 ``(1, columns)`` for the pictures of one recording."""
        images = torch.from_numpy(np.array(samples["image"], order="C"))
        with self._lock:
            if not self._ready:
                self._prepare(images[:1])
        # On a CPU one image's maps stay in the cache.
        batches = images.split(1 if self.network.device.type == "cpu" else 64)
        parts = [self._statistics(self.network, batches).numpy()]
        if view_sizes(samples):
            parts.append(structured_to_unstructured(np.array(samples["views"][:1]))[0])
        return np.concatenate(parts, dtype=np.float32)[None]

    def _prepare(self, image: Tensor) -> None:
        def run(network: Network) -> Tensor:
            hooks = self._listen(network)
            try:
                return self._statistics(network, [image])
            finally:
                for hook in hooks:
                    hook.remove()

        keep_freed_memory()
        self.network = fused(self.network, run, self.layers.__contains__)
        self._listen(self.network)
        self._ready = True

    def _listen(self, network: Network) -> list[Any]:
        def summarise(layer: nn.Module, inputs: object, maps: Tensor) -> None:
            self._own.found.append(_over_time(maps.cpu().numpy()))
            if len(self._own.found) == len(self.layers):
                raise _Enough

        return [layer.register_forward_hook(summarise) for layer in network.layers(self.layers)]

    def _statistics(self, network: Network, batches: Sequence[Tensor]) -> Tensor:
        found = []
        for images in batches:
            self._own.found = []
            with suppress(_Enough):
                network.features(as_input(images.to(network.device)))
            found.append(self._own.found)
        means = (np.concatenate(layer).mean(axis=0).T for layer in zip(*found, strict=True))
        pool = nn.AdaptiveAvgPool1d(self.bands)
        return torch.cat([pool(torch.from_numpy(mean)).flatten() for mean in means])


def _over_time(maps: Array) -> Array:
    """Each channel's mean and then its SD, as ``(batch, rows, 2 * channels)``."""
    return np.concatenate(mean_and_spread(maps.transpose(0, 2, 3, 1)), axis=2)
