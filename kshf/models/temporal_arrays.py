"""A trained :class:`kshf.models.temporal.Temporal` without torch, for prediction.

The network is so small that importing torch would take longer than hundreds of recordings do.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import safetensors.numpy

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.images.levels import RANGE_DB
from kshf.models.convolution import Convolution, Pair

BANDS = 32
LOUD, QUIET = 0.95, 0.25  # quantiles over time
HEARD_DB = 50  # under the loudest band
BAND_RANGE_DB = 45  # under a band's own loud moments

_NORM_EPSILON = 1e-5


def contrast(images: Array) -> Array:
    """As :func:`kshf.models.temporal.contrast`, from uint8 images to ``(batch, bands, frames)``."""
    grey = np.ascontiguousarray(images[..., 0])
    ranked, per_shade = np.sort(grey[..., ::2], kind="stable"), np.float32(RANGE_DB / 255)
    loud, quiet = (ranked[..., int(q * ranked.shape[2]), None] * per_shade for q in (LOUD, QUIET))
    floor = np.maximum(loud.max(axis=1, keepdims=True) - HEARD_DB, loud - BAND_RANGE_DB)
    return (np.maximum(grey * per_shade, floor) - np.maximum(quiet, floor)) / 10


class TemporalArrays:
    """The network in a file of weights. Threads can share it."""

    def __init__(self, path: Path, dilations: Sequence[int]) -> None:
        try:
            state = safetensors.numpy.load(path.read_bytes())
            state = {name.removeprefix("body."): array for name, array in state.items()}
            self.front = [_layer(state, f"front.{k}", stride=(2, k + 1)) for k in range(2)]
            self.merge = _layer(state, "merge")
            self.blocks = [
                _layer(state, f"blocks.{k}", dilation=(1, step)) for k, step in enumerate(dilations)
            ]
            self.attention = state["attention.weight"].ravel()
            self.last = state["last.1.weight"].T, state["last.1.bias"]
            self.logits(self.maps(np.zeros((BANDS, 8), np.float32))[-1])
        except (safetensors.SafetensorError, KeyError, ValueError) as error:
            raise KshfError(f"{path} does not fit the network tcn") from error

    def maps(self, window: Array) -> list[Array]:
        """Each of :meth:`Temporal.maps` for one contrast, as ``(bands, frames, channels)``."""
        maps = window[..., None]
        for layer in self.front:
            maps = layer(maps, ((1, 1), (1, 1)))
        found = [maps, self.merge(maps)]
        for layer in self.blocks:
            step = layer.dilation[1]
            found.append(found[-1] + layer(found[-1], ((0, 0), (step, step))))
        return found

    def logits(self, last_map: Array) -> Array:
        """One for each class, from the moments averaged with their learnt weights."""
        moments = last_map[0]
        return _softmax(moments @ self.attention) @ moments @ self.last[0] + self.last[1]

    def probabilities(self, contrasts: Array) -> Array:
        """``(batch, classes)``."""
        return _softmax(np.array([self.logits(self.maps(each)[-1]) for each in contrasts], float))


def _layer(state: Mapping[str, Array], name: str, **geometry: Pair) -> Convolution:
    """A convolution with its batch norm and ReLU."""
    scale = state[f"{name}.1.weight"] / np.sqrt(state[f"{name}.1.running_var"] + _NORM_EPSILON)
    kernel = state[f"{name}.0.weight"].transpose(2, 3, 1, 0) * scale
    bias = state[f"{name}.1.bias"] - scale * state[f"{name}.1.running_mean"]
    return Convolution(kernel, bias, limits=(0, np.inf), **geometry)


def _softmax(logits: Array) -> Array:
    powers = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return powers / powers.sum(axis=-1, keepdims=True)
