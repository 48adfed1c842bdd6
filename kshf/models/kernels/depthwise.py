"""A depthwise convolution with a quicker backward pass on a CPU.

oneDNN's is slow for weights that are wider than 3, and in bf16. Left to it, that pass takes
a sixth of a training step of EfficientNet-Lite0, and half in bf16.
"""

from functools import partial
from typing import Any

import numpy as np
import torch
from numba import njit
from torch import Tensor

from kshf.dsp.types import Array
from kshf.dsp.vectors import full, load, store
from kshf.models.kernels.maps import (
    LANES,
    as_array,
    joined_panels,
    new_maps,
    panel_count,
    panel_start,
    readers,
)
from kshf.parallel import in_ranges


class Depthwise(torch.autograd.Function):
    """``Depthwise.apply(images, weight, stride, padding)`` computes in the images' precision."""

    @staticmethod
    def forward(context: Any, images: Tensor, weight: Tensor, stride: Any, padding: Any) -> Tensor:
        context.save_for_backward(images, weight := weight.to(images.dtype))
        context.geometry = (stride, padding)
        return torch.conv2d(images, weight, None, stride, padding, 1, len(weight))

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor, None, None]:
        (images, weight), geometry = context.saved_tensors, context.geometry
        is_wanted = context.needs_input_grad[0]
        of_images = _of_images(images, gradient, weight, *geometry) if is_wanted else None
        kernel = partial(_add_products, geometry)
        return of_images, weight_gradient(kernel, images, gradient, weight.shape), None, None


def _of_images(images: Tensor, pulls: Tensor, weight: Tensor, stride: Any, padding: Any) -> Tensor:
    rest = [size - 1 - zeros for size, zeros in zip(weight.shape[2:], padding, strict=True)]
    if stride == (1, 1) and min(rest) >= 0:
        return torch.conv2d(pulls, weight.flip(2, 3), None, 1, rest, 1, len(weight))
    found = new_maps(images.shape, images.dtype)
    kernel = partial(_spread, as_array(pulls), as_taps(weight), (stride, padding), as_array(found))
    in_ranges(kernel, len(images), torch.get_num_threads())
    return found


def as_taps(weight: Tensor) -> Array:
    """A depthwise weight as ``(rows, columns, channels)``."""
    return as_array(weight.transpose(0, 1))[0]


def weight_gradient(add_products: Any, images: Tensor, pulls: Tensor, shape: Any) -> Tensor:
    """From a kernel ``add_products(maps, pulls, sums, first, last)`` that takes a range of images.

    Each image has sums of its own, so the result does not depend on the number of threads.
    """
    sums = np.zeros((len(images), *shape[2:], panel_count(shape[0]), LANES), np.float32)
    kernel = partial(add_products, as_array(images), as_array(pulls), sums)
    in_ranges(kernel, len(images), torch.get_num_threads())
    found = joined_panels(sums.sum(axis=0), shape[0]).transpose(2, 0, 1)
    return torch.from_numpy(found[:, None].copy())


@njit(cache=True, nogil=True)
def _spread(pulls: Array, taps: Array, geometry: Any, found: Array, first: int, last: int) -> None:
    """Each input gets the pulls of the outputs that read it, by the weights that they used."""
    (_, height, width, channels), (stride, padding) = found.shape, geometry
    for image, row, column in np.ndindex(last - first, height, width):
        n, down, across = first + image, row + padding[0], column + padding[1]
        ys = readers(down, taps.shape[0], stride[0], pulls.shape[1])
        xs = readers(across, taps.shape[1], stride[1], pulls.shape[2])
        for panel in range(panel_count(channels)):
            start, total = panel_start(panel, channels), full(LANES, 0.0)
            for y in ys:
                for x in xs:
                    weight = load(
                        LANES, taps, (down - y * stride[0], across - x * stride[1], start)
                    )
                    total = total + weight * load(LANES, pulls, (n, y, x, start))
            store(total, found, (n, row, column, start))


@njit(cache=True, nogil=True)
def _add_products(
    geometry: Any, maps: Array, pulls: Array, sums: Array, first: int, last: int
) -> None:
    (_, height, width, channels), (_, rows, columns, _) = maps.shape, pulls.shape
    stride, padding = geometry
    for image, y, panel, i in np.ndindex(last - first, rows, sums.shape[3], sums.shape[1]):
        n, row, start = first + image, y * stride[0] + i - padding[0], panel_start(panel, channels)
        for j in range(sums.shape[2] if 0 <= row < height else 0):
            shift, total = j - padding[1], load(LANES, sums, (n, i, j, panel, 0))
            left, right = -(shift // stride[1]), (width - 1 - shift) // stride[1]
            for x in range(max(left, 0), min(right + 1, columns)):
                values = load(LANES, maps, (n, row, x * stride[1] + shift, start))
                total = total + values * load(LANES, pulls, (n, y, x, start))
            store(total, sums, (n, i, j, panel, 0))
