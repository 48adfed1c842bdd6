"""The commonest depthwise convolution: 3 by 3, with a stride and a padding of 1.

Its nine weights stay in registers while they slide along a row, so each value is loaded three
times, not nine. The maps are float32 or bfloat16.
"""

from functools import partial
from typing import Any

import numpy as np
import torch
from numba import njit
from torch import Tensor

from kshf.dsp.types import Array
from kshf.dsp.vectors import full, load, prefetch, store
from kshf.models.kernels.depthwise import weight_gradient
from kshf.models.kernels.maps import LANES, as_array, panel_count, panel_start
from kshf.parallel import in_ranges


class Sliding(torch.autograd.Function):
    """``Sliding.apply(images, weight)`` gives maps of the images' type."""

    @staticmethod
    def forward(context: Any, images: Tensor, weight: Tensor) -> Tensor:
        context.save_for_backward(images, weight)
        return _convolve(images, weight)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor]:
        images, weight = context.saved_tensors
        of_images = _convolve(gradient, weight.flip(2, 3)) if context.needs_input_grad[0] else None
        return of_images, weight_gradient(_add_products, images, gradient, weight.shape)


def _convolve(images: Tensor, weight: Tensor) -> Tensor:
    found = torch.empty_like(images, memory_format=torch.channels_last)
    taps = as_array(weight.transpose(0, 1))[0]
    kernel = partial(_slide, as_array(images), taps, as_array(found))
    in_ranges(kernel, len(images), torch.get_num_threads())
    return found


@njit(cache=True, nogil=True)
def _slide(maps: Array, taps: Array, found: Array, first: int, last: int) -> None:
    _, height, width, channels = maps.shape
    for image, y, panel in np.ndindex(last - first, height, panel_count(channels)):
        n, c = first + image, panel_start(panel, channels)
        left, middle = _column(taps, 0, c), _column(taps, 1, c)
        right = _column(taps, 2, c)
        before = here = full(LANES, 0.0)
        for x in range(width):
            values = _three_rows(maps, n, y, x, c)
            _fetch(maps, n, y + 2, panel * width + x)
            _fetch(found, n, y + 1, panel * width + x)
            if x:
                store(_dot(before, right, values), found, (n, y, x - 1, c))
            before, here = _dot(here, middle, values), _dot(full(LANES, 0.0), left, values)
        store(before, found, (n, y, width - 1, c))


@njit(cache=True, nogil=True)
def _add_products(maps: Array, pulls: Array, sums: Array, first: int, last: int) -> None:
    (_, height, width, channels), zero = maps.shape, full(LANES, 0.0)
    for image, y, panel in np.ndindex(last - first, height, panel_count(channels)):
        n, c = first + image, panel_start(panel, channels)
        left = middle = right = (zero, zero, zero)
        before, here = zero, load(LANES, pulls, (n, y, 0, c))
        for x in range(width):
            values = _three_rows(maps, n, y, x, c)
            _fetch(maps, n, y + 2, panel * width + x)
            _fetch(pulls, n, y + 1, panel * width + x)
            after = load(LANES, pulls, (n, y, x + 1, c)) if x + 1 < width else zero
            left, middle = _grown(left, values, after), _grown(middle, values, here)
            right, before, here = _grown(right, values, before), here, after
        for j, column in enumerate((left, middle, right)):
            for i, total in enumerate(column):
                store(load(LANES, sums, (n, i, j, panel, 0)) + total, sums, (n, i, j, panel, 0))


@njit(inline="always")
def _column(taps: Array, j: int, c: int) -> Any:
    return load(LANES, taps, (0, j, c)), load(LANES, taps, (1, j, c)), load(LANES, taps, (2, j, c))


@njit(inline="always")
def _three_rows(maps: Array, n: int, y: int, x: int, c: int) -> Any:
    above = load(LANES, maps, (n, y - 1, x, c)) if y else full(LANES, 0.0)
    below = load(LANES, maps, (n, y + 1, x, c)) if y + 1 < maps.shape[1] else full(LANES, 0.0)
    return above, load(LANES, maps, (n, y, x, c)), below


@njit(inline="always")
def _dot(total: Any, weights: Any, values: Any) -> Any:
    return total + weights[0] * values[0] + weights[1] * values[1] + weights[2] * values[2]


@njit(inline="always")
def _grown(sums: Any, values: Any, pull: Any) -> Any:
    return sums[0] + values[0] * pull, sums[1] + values[1] * pull, sums[2] + values[2] * pull


@njit(inline="always")
def _fetch(maps: Array, n: int, y: int, step: int) -> None:
    """A later row, bit by bit. The CPU does not foresee a walk that skips the other panels."""
    prefetch(maps, (n, y, 0, step * LANES))
    if maps.itemsize == 4:
        prefetch(maps, (n, y, 0, step * LANES + LANES // 2))
