"""A sequence of trained convolutions that runs without torch.

For networks of kshf's sizes this is faster than torch. A batch takes one call that releases the
GIL, so threads can process recordings in parallel.
"""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kshf.dsp.simd import aligned
from kshf.dsp.types import Array
from kshf.models.kernels.convolution import STEP, run_steps
from kshf.models.kernels.panels import LANES, SCAN_WIDTH

Pair = tuple[int, int]

_Plan = tuple[Array, Array, int, list[tuple[slice, tuple[int, ...]]]]
"""The precomputed layout with which compiled code runs the convolutions on one image size.

It holds each layer's settings, the index at which each group of layers starts, the length of an
image's flat result, and for each wanted layer its slice of that result and its shape.
"""


@dataclass(eq=False)
class Convolution:
    """The weights and geometry of one trained convolution. ``limits`` clips it, as a ReLU does.

    ``kernel`` is ``(height, width, inputs, outputs)``. A depthwise one lacks the last axis.
    ``padding`` counts the zeros before and after the rows, and the same for the columns.
    ``shortcut`` is a residual connection: 1 adds this layer's input to its output, 2 adds the
    previous layer's input, and so on.
    """

    kernel: Array
    bias: Array
    stride: Pair = (1, 1)
    dilation: Pair = (1, 1)
    padding: tuple[Pair, Pair] = ((0, 0), (0, 0))
    limits: tuple[float, float] = (-np.inf, np.inf)
    shortcut: int = 0

    @property
    def is_depthwise(self) -> bool:
        return self.kernel.ndim == 3

    def panels(self) -> Array:
        """Rearrange bias and weights into blocks of ``LANES`` channels, which a CPU sums at once.

        The shape is ``(groups, 1 + weights per channel, LANES)``, with the bias first.
        """
        outputs = self.kernel.shape[-1]
        if self.bias.shape != (outputs,):
            raise ValueError(f"bias {self.bias.shape} does not fit weights {self.kernel.shape}")
        rows = np.vstack([self.bias, self.kernel.reshape(-1, outputs)])
        rows = np.pad(rows, ((0, 0), (0, -outputs % LANES)))
        return rows.reshape(len(rows), -1, LANES).swapaxes(0, 1)

    def output_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """Return the output's shape. Raise for a wrong input, which compiled code never checks."""
        geometry = self.kernel.shape[:2], self.stride, self.dilation, self.padding
        steps = map(operator.index, (*self.stride, *self.dilation))
        if min(steps) < 1 or min(map(min, self.padding)) < 0:
            raise ValueError(f"invalid size, stride, dilation or padding: {geometry}")
        rows, columns = (
            (length + sum(zeros) - gap * (size - 1) - 1) // step + 1
            for length, size, step, gap, zeros in zip(shape[:2], *geometry, strict=True)
        )
        if shape[2:] != self.kernel.shape[2:3] or min(rows, columns) < 1:
            raise ValueError(f"maps of shape {shape} do not fit this convolution")
        return rows, columns, self.kernel.shape[-1]


class ConvolutionChain:
    """Runs convolutions in order and returns the outputs of the layers ``wanted``. Thread-safe."""

    def __init__(self, layers: Sequence[Convolution], wanted: Sequence[int]) -> None:
        self.layers, self.wanted = _pair_depthwise(layers, wanted)
        panels = [layer.panels().ravel() for layer in self.layers]
        self._starts = np.cumsum([0, *map(len, panels)])
        self._weights = aligned((self._starts[-1],), np.float32)
        np.concatenate(panels, out=self._weights)
        self._plans: dict[tuple[int, ...], _Plan] = {}

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Pickle only the layers, because the packed weights' layout depends on the processor."""
        return ConvolutionChain, (self.layers, self.wanted)

    def __call__(self, images: Array) -> list[Array]:
        """Return the wanted feature maps, ``(batch, rows, columns, channels)`` like ``images``."""
        if images.shape[1:] not in self._plans:
            self._plans[images.shape[1:]] = self._plan(images.shape[1:])
        steps, stages, size, outputs = self._plans[images.shape[1:]]
        result = np.empty((len(images), size), np.float32)
        run_steps(np.require(images, np.float32, ["C", "W"]), steps, stages, self._weights, result)
        return [result[:, columns].reshape(len(images), *shape) for columns, shape in outputs]

    def _plan(self, shape: tuple[int, ...]) -> _Plan:
        steps, shapes, size, outputs = np.zeros(len(self.layers), STEP), [shape], 0, {}
        for k, (layer, step) in enumerate(zip(self.layers, steps, strict=True)):
            shapes.append(layer.output_shape(shapes[-1]))
            step["size"], step["shape"] = layer.kernel.shape[:2], shapes[-1]
            step["stride"], step["dilation"] = layer.stride, layer.dilation
            step["before"], step["limits"] = [side[0] for side in layer.padding], layer.limits
            step["is_depthwise"] = layer.is_depthwise
            step["weights_at"], step["output_at"] = self._starts[k], -1
            # Inputs that sum to zero are skipped. That is valid only after a ReLU, where none is
            # negative, and saves time only in layers with many channels.
            last = self.layers[k - 1]
            follows_relu = k > 0 and last.limits[0] == 0 and not last.shortcut
            is_wide = shapes[-2][2] >= SCAN_WIDTH and shapes[-1][2] > LANES
            step["skips_zeros"] = follows_relu and is_wide
            if layer.shortcut:
                source = k + 1 - layer.shortcut
                if shapes[source] != shapes[-1] or steps["adds_kept"][source:].any():
                    raise ValueError(f"the shortcut of layer {k} does not fit")
                steps["keeps_input"][source] = step["adds_kept"] = True
            if k in self.wanted:
                step["output_at"], size = size, size + math.prod(shapes[-1])
                outputs[k] = slice(step["output_at"], size), shapes[-1]
        # For speed, an image runs through a whole group of layers while it is in the CPU's cache. A
        # new group starts at each layer whose weights take more memory than its input.
        heavy = [k for k, own in enumerate(self.layers) if own.kernel.size > math.prod(shapes[k])]
        return steps, np.array([0, *heavy, len(steps)]), size, [outputs[k] for k in self.wanted]


def _pair_depthwise(
    layers: Sequence[Convolution], wanted: Sequence[int]
) -> tuple[list[Convolution], list[int]]:
    """Make sure that each depthwise convolution follows an ordinary one, by adding identities.

    The compiled code always runs a depthwise convolution together with the ordinary one before it.
    """
    shared = {*wanted, *(k - layer.shortcut for k, layer in enumerate(layers) if layer.shortcut)}
    paired: list[Convolution] = []
    starts = [0]
    for k, layer in enumerate(layers):
        last = layers[k - 1]
        is_fed = k > 0 and k - 1 not in shared and not last.is_depthwise and not last.shortcut
        if layer.is_depthwise and not is_fed:
            channels = layer.kernel.shape[-1]
            paired.append(Convolution(np.eye(channels)[None, None], np.zeros(channels)))
        if not 0 <= layer.shortcut <= k + 1:
            raise ValueError(f"the shortcut of layer {k} does not fit")
        starts.append(len(paired) + 1)
        paired.append(replace(layer, shortcut=starts[-1] - starts[-1 - layer.shortcut]))
    return paired, [starts[k + 1] - 1 for k in wanted]
