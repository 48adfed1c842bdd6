"""One row for a whole recording: a frozen network's middle layers beside classical views."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import torch
from numpy.lib.recfunctions import structured_to_unstructured
from torch import Tensor, nn

from kshf.dsp.summaries.over_time import mean_and_spread
from kshf.dsp.types import Array
from kshf.features.profiles import view_sizes
from kshf.models.backbones import BackboneNetwork
from kshf.models.kernels import MapsFunction, trace_backbone
from kshf.models.network import as_array, as_input
from kshf.runtime.memory import keep_freed_memory

# Kept out of a Describer, so that a loaded model can be copied or sent to another process.
_TRACING, _THREAD = threading.Lock(), threading.local()


class _Enough(Exception):
    """The last layer that is wanted has run."""


class Describer:
    """The last layers of an ImageNet network know objects; the middle ones know textures.

    Each of ``layers`` gives the mean and SD over time of every channel, in ``bands`` bands of
    frequency, averaged over the recording's windows. Threads can share it.
    """

    def __init__(
        self, network: BackboneNetwork, layers: Sequence[str], bands: int, own_kernels: bool = True
    ) -> None:
        self.network, self.layers, self.bands = network.eval(), list(layers), bands
        self.own_kernels = own_kernels and network.device.type == "cpu" and not network.fixed_size
        self._chains: dict[tuple[int, ...], MapsFunction | None] = {}
        for layer in network.layers(layers):
            layer.register_forward_hook(self._hear)

    @torch.inference_mode()
    def __call__(self, samples: Array) -> Array:
        """float32 ``(1, columns)`` for the pictures of one recording."""
        images = samples["image"]
        chain = self.chain(images[:1])
        through = partial(self._through_chain, chain) if chain else self._through_torch
        size = 64 if self.network.device.type != "cpu" else 8 if chain else 1
        found = [through(images[first : first + size]) for first in range(0, len(images), size)]
        means = (np.concatenate(layer).mean(axis=0).T for layer in zip(*found, strict=True))
        pool = nn.AdaptiveAvgPool1d(self.bands)
        parts = [pool(torch.from_numpy(mean)).numpy().ravel() for mean in means]
        if view_sizes(samples):
            parts.append(structured_to_unstructured(np.array(samples["views"][:1]))[0])
        return np.concatenate(parts, dtype=np.float32)[None]

    @torch.inference_mode()
    def chain(self, image: Array) -> MapsFunction | None:
        """The network's quicker form for a batch of one such image, if it has one."""
        with _TRACING:
            if image.shape not in self._chains:
                keep_freed_memory()
                self._chains[image.shape] = trace_backbone(
                    self._run, self._normalised(image), own_kernels=self.own_kernels
                )
            return self._chains[image.shape]

    def _through_chain(self, chain: MapsFunction, images: Array) -> list[Array]:
        # Repeated along a row, since NumPy is slow to broadcast over only three adjacent numbers.
        mean, std = (
            np.tile(each.numpy().ravel(), (images.shape[2], 1))
            for each in (self.network.mean, self.network.std)
        )
        scaled = images * (1 / (255 * std))
        scaled -= mean / std
        return [_over_time(maps) for maps in chain(scaled)]

    def _through_torch(self, images: Array) -> list[Array]:
        found = []

        def take(maps: Tensor) -> None:
            found.append(_over_time(as_array(maps.cpu().float())))

        self._run(self._normalised(images), take)
        return found

    def _normalised(self, images: Array) -> Tensor:
        batch = torch.from_numpy(np.array(images, order="C")).to(self.network.device)
        return self.network.normalise(as_input(batch))

    def _run(self, images: Tensor, take: Callable[[Tensor], None]) -> None:
        """Hand ``take`` the wanted layers' maps as they come, and stop after the last."""
        _THREAD.describer, _THREAD.take, _THREAD.left = self, take, len(self.layers)
        try:
            with suppress(_Enough):
                self.network.body.forward_head(self.network.body.forward_features(images))
        finally:
            _THREAD.describer = _THREAD.take = None

    def _hear(self, layer: nn.Module, inputs: object, maps: Tensor) -> None:
        if getattr(_THREAD, "describer", None) is self:
            _THREAD.take(maps)
            _THREAD.left -= 1
            if not _THREAD.left:
                raise _Enough


def _over_time(maps: Array) -> Array:
    """Each channel's mean and then its SD, as ``(batch, rows, 2 * channels)``."""
    return np.concatenate(mean_and_spread(maps), axis=2)
