"""The backward pass of a depthwise convolution on a CPU.

torch's own, from the oneDNN library, is slow for filters wider than 3, and in bfloat16 also for
strided ones. Those layers take half of a training step of EfficientNet-Lite0 in bfloat16. Other
depthwise layers are left to torch.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from numba import njit
from torch import Tensor
from torch.overrides import TorchFunctionMode

from kshf.dsp.simd import full, load, store
from kshf.dsp.types import Array
from kshf.models.network import as_array
from kshf.models.onednn import Pair, is_module_convolution
from kshf.runtime.compiling import compiled
from kshf.runtime.threads import in_ranges

_LANES = 32
"""How many channels the compiled loops process at once. Narrower layers are left to torch."""


class FastDepthwiseContext(TorchFunctionMode):
    """A context manager that gives depthwise convolutions kshf's backward pass where faster."""

    def __torch_function__(
        self, function: Callable[..., Any], types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        if is_module_convolution(function, args) and _is_faster(*args):
            images, weight, _, stride, padding, *_ = args
            return _DepthwiseConvolution.apply(
                images.to(_precision(images)), weight, stride, padding
            )
        return function(*args, **(kwargs or {}))


def _precision(images: Tensor) -> torch.dtype:
    return torch.get_autocast_dtype("cpu") if torch.is_autocast_enabled("cpu") else images.dtype


def _is_faster(
    images: Tensor, weight: Tensor, bias: Any, stride: Pair, _: Pair, dilation: Pair, groups: int
) -> bool:
    """Return whether kshf's backward pass supports this convolution and is faster than torch's."""
    is_depthwise = groups == len(weight) == images.shape[1] >= _LANES
    if not (is_depthwise and weight.requires_grad and bias is None and dilation == (1, 1)):
        return False
    is_wide = max(weight.shape[2:]) > 3
    if _precision(images) == torch.bfloat16:
        return is_wide or stride != (1, 1)
    return is_wide and _precision(images) == torch.float32


class _DepthwiseConvolution(torch.autograd.Function):
    """A depthwise convolution with torch's forward pass and kshf's backward pass."""

    @staticmethod
    def forward(context: Any, images: Tensor, weight: Tensor, stride: Any, padding: Any) -> Tensor:
        context.save_for_backward(images, weight := weight.to(images.dtype))
        context.geometry = (stride, padding)
        return torch.conv2d(images, weight, None, stride, padding, 1, len(weight))

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, upstream: Tensor) -> tuple[Tensor | None, Tensor, None, None]:
        (images, weight), (stride, padding) = context.saved_tensors, context.geometry
        arguments = images, weight, upstream, stride, padding
        of_images = _image_gradient(*arguments) if context.needs_input_grad[0] else None
        return of_images, _weight_gradient(*arguments), None, None


def _image_gradient(
    images: Tensor, weight: Tensor, upstream: Tensor, stride: Pair, padding: Pair
) -> Tensor:
    border = [size - 1 - zeros for size, zeros in zip(weight.shape[2:], padding, strict=True)]
    if stride == (1, 1) and min(border) >= 0:
        return torch.conv2d(upstream, weight.flip(2, 3), None, 1, border, 1, len(weight))
    gradient = torch.empty_like(images, memory_format=torch.channels_last)
    taps = as_array(weight.transpose(0, 1))[0]
    kernel = partial(_input_kernel, as_array(upstream), taps, (stride, padding), as_array(gradient))
    in_ranges(kernel, len(images), torch.get_num_threads())
    return gradient


def _weight_gradient(
    images: Tensor, weight: Tensor, upstream: Tensor, stride: Pair, padding: Pair
) -> Tensor:
    """Return the weights' gradient, summed per image so that the thread count cannot change it."""
    channels, _, height, width = weight.shape
    sums = np.zeros((len(images), height, width, -(-channels // _LANES), _LANES), np.float32)
    kernel = partial(_weight_kernel, as_array(images), as_array(upstream), (stride, padding), sums)
    in_ranges(kernel, len(images), torch.get_num_threads())
    panels = sums.sum(axis=0).reshape(height, width, -1)
    gradient = np.concatenate([panels[..., : channels - _LANES], panels[..., -_LANES:]], axis=-1)
    return torch.from_numpy(gradient.transpose(2, 0, 1)[:, None].copy())


@compiled
def _input_kernel(
    upstream: Array, taps: Array, geometry: Any, gradient: Array, first: int, last: int
) -> None:
    """Back-propagate the output gradient ``upstream`` to the inputs of images first to last."""
    (_, height, width, channels), (stride, padding) = gradient.shape, geometry
    for image, row, column in np.ndindex(last - first, height, width):
        n, down, across = first + image, row + padding[0], column + padding[1]
        ys = _readers(down, taps.shape[0], stride[0], upstream.shape[1])
        xs = _readers(across, taps.shape[1], stride[1], upstream.shape[2])
        for panel in range(-(-channels // _LANES)):
            start, total = _panel_start(panel, channels), full(_LANES, 0.0)
            for y in ys:
                for x in xs:
                    tap = down - y * stride[0], across - x * stride[1], start
                    weight = load(_LANES, taps, tap)
                    total = total + weight * load(_LANES, upstream, (n, y, x, start))
            store(total, gradient, (n, row, column, start))


@compiled
def _weight_kernel(
    images: Array, upstream: Array, geometry: Any, sums: Array, first: int, last: int
) -> None:
    """Add each image's gradient of the filter weights to ``sums``: input times output gradient."""
    (_, height, width, channels), (_, rows, columns, _) = images.shape, upstream.shape
    stride, padding = geometry
    for image, y, panel, i in np.ndindex(last - first, rows, sums.shape[3], sums.shape[1]):
        n, row, start = first + image, y * stride[0] + i - padding[0], _panel_start(panel, channels)
        for j in range(sums.shape[2] if 0 <= row < height else 0):
            shift, total = j - padding[1], load(_LANES, sums, (n, i, j, panel, 0))
            left, right = -(shift // stride[1]), (width - 1 - shift) // stride[1]
            for x in range(max(left, 0), min(right + 1, columns)):
                values = load(_LANES, images, (n, row, x * stride[1] + shift, start))
                total = total + values * load(_LANES, upstream, (n, y, x, start))
            store(total, sums, (n, i, j, panel, 0))


@njit(inline="always")
def _panel_start(panel: int, channels: int) -> int:
    """Return where block number ``panel`` of 32 channels starts; of 40 channels, at 0 and 8."""
    return min(panel * _LANES, channels - _LANES)


@njit(inline="always")
def _readers(place: int, size: int, stride: int, outputs: int) -> range:
    """Return the range of outputs whose filter covers row or column ``place`` of padded input."""
    return range(max((place - size) // stride + 1, 0), min(place // stride + 1, outputs))
