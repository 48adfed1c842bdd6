"""Prediction with a trained temporal convolutional network (``model=tcn``), without torch.

Importing torch would take longer than predicting hundreds of recordings.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.models.kernels.chain import Convolution, ConvolutionChain

_BANDS = 32
_NORM_EPSILON = 1e-5
_BORDER = ((1, 1), (1, 1))


class CompiledTCN:
    """Predicts with a trained ``model=tcn`` on kshf's compiled convolutions, without torch."""

    def __init__(self, path: Path, dilations: Sequence[int]) -> None:
        try:
            state = safetensors.numpy.load(path.read_bytes())
            state = {name.removeprefix("body."): array for name, array in state.items()}
            front = [
                _layer(state, f"front.{k}", stride=(2, k + 1), padding=_BORDER) for k in (0, 1)
            ]
            blocks = [
                _layer(state, f"blocks.{k}", dilation=(1, d), padding=((0, 0), (d, d)), shortcut=1)
                for k, d in enumerate(dilations)
            ]
            layers = [*front, _layer(state, "merge"), *blocks]
            self._chain = ConvolutionChain(layers, wanted=[len(front) - 1, len(layers) - 1])
            self.attention = state["attention.weight"].ravel()
            self.last = state["last.1.weight"].T, state["last.1.bias"]
            self.classes = len(self.last[1])
            self.logits(np.zeros((1, _BANDS, 8), np.float32))
        except (safetensors.SafetensorError, KeyError, ValueError) as error:
            raise KshfError(f"{path} does not fit the network tcn") from error

    def maps(self, contrasts: Array) -> list[Array]:
        return self._chain(contrasts[..., None])

    def logits(self, contrasts: Array) -> Array:
        frames = self.maps(contrasts)[-1][:, 0]
        pooled = (_softmax(frames @ self.attention)[:, None] @ frames)[:, 0]
        return (pooled @ self.last[0] + self.last[1]).astype(float)


def _layer(state: Mapping[str, Array], name: str, **geometry: Any) -> Convolution:
    """Build the convolution ``name`` from saved weights, with its batch norm and ReLU folded in."""
    scale = state[f"{name}.1.weight"] / np.sqrt(state[f"{name}.1.running_var"] + _NORM_EPSILON)
    kernel = state[f"{name}.0.weight"].transpose(2, 3, 1, 0) * scale
    bias = state[f"{name}.1.bias"] - scale * state[f"{name}.1.running_mean"]
    return Convolution(kernel, bias, limits=(0, np.inf), **geometry)


def _softmax(logits: Array) -> Array:
    powers = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return powers / powers.sum(axis=-1, keepdims=True)
