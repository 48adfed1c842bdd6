"""Summaries of a frozen backbone's middle layers, which respond to textures in an image."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from kshf.dsp.summaries.over_time import mean_and_spread
from kshf.dsp.types import Array
from kshf.models.backbones import BackboneNetwork
from kshf.models.kernels import MapsFunction, trace_backbone
from kshf.models.network import as_array, as_input
from kshf.runtime.memory import keep_freed_memory

# A lock, and per-thread state for the layer hooks. As attributes they would prevent pickling.
_TRACING, _THREAD = threading.Lock(), threading.local()


class _LastLayerDone(Exception):
    """Ends a forward pass early, once the last wanted layer has run."""


class LayerSummariser:
    """Turns a recording's images into the pretrained network's features for ``model=stack``.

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
            layer.register_forward_hook(self._on_layer)

    @torch.inference_mode()
    def __call__(self, images: Array) -> dict[str, Array]:
        chain = self.chain(images[:1])
        through = partial(self._through_chain, chain) if chain else self._through_torch
        size = 64 if self.network.device.type != "cpu" else 8 if chain else 1
        summaries = [through(images[first : first + size]) for first in range(0, len(images), size)]
        means = (np.concatenate(layer).mean(axis=0).T for layer in zip(*summaries, strict=True))
        pool = nn.AdaptiveAvgPool1d(self.bands)
        parts = [pool(torch.from_numpy(mean)).numpy().ravel() for mean in means]
        return {"network": np.concatenate(parts)}

    @torch.inference_mode()
    def chain(self, image: Array) -> MapsFunction | None:
        """Return a faster, torch-free version of the network for this image shape, or ``None``."""
        with _TRACING:
            if image.shape not in self._chains:
                keep_freed_memory()
                self._chains[image.shape] = trace_backbone(
                    self._run, self._normalised(image), own_kernels=self.own_kernels
                )
            return self._chains[image.shape]

    def _through_chain(self, chain: MapsFunction, images: Array) -> list[Array]:
        # Repeat mean and std along a row, as NumPy is slow to broadcast over three channels.
        mean, std = (
            np.tile(each.numpy().ravel(), (images.shape[2], 1))
            for each in (self.network.mean, self.network.std)
        )
        scaled = images * (1 / (255 * std))
        scaled -= mean / std
        return [_over_time(maps) for maps in chain(scaled)]

    def _through_torch(self, images: Array) -> list[Array]:
        summaries = []

        def take(maps: Tensor) -> None:
            summaries.append(_over_time(as_array(maps.cpu().float())))

        self._run(self._normalised(images), take)
        return summaries

    def _normalised(self, images: Array) -> Tensor:
        batch = torch.from_numpy(np.array(images, order="C")).to(self.network.device)
        return self.network.normalise(as_input(batch))

    def _run(self, images: Tensor, take: Callable[[Tensor], None]) -> None:
        """Run the backbone, passing the output of each of ``layers`` to ``take``; then stop."""
        _THREAD.owner, _THREAD.take, _THREAD.left = self, take, len(self.layers)
        try:
            with suppress(_LastLayerDone):
                self.network.body.forward_head(self.network.body.forward_features(images))
        finally:
            _THREAD.owner = _THREAD.take = None

    def _on_layer(self, layer: nn.Module, inputs: object, maps: Tensor) -> None:
        if getattr(_THREAD, "owner", None) is self:
            _THREAD.take(maps)
            _THREAD.left -= 1
            if not _THREAD.left:
                raise _LastLayerDone


def _over_time(maps: Array) -> Array:
    """Return each channel's mean and then its SD over time, ``(batch, rows, 2 * channels)``."""
    return np.concatenate(mean_and_spread(maps), axis=2)
