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
from kshf.dsp.vectors import full, has_avx512, load, prefetch, store
from kshf.models.kernels.depthwise import as_taps, weight_gradient
from kshf.models.kernels.maps import LANES, as_array, new_maps, panel_count, panel_start
from kshf.parallel import in_ranges

_WIDTH = LANES if has_avx512() else 16  # Wider sums would spill from fewer registers.
_PARTS = LANES // _WIDTH


class Sliding(torch.autograd.Function):
    """``Sliding.apply(images, weight)`` gives maps of the images' type."""

    @staticmethod
    def forward(context: Any, images: Tensor, weight: Tensor) -> Tensor:
        context.save_for_backward(images, weight)
        found = new_maps(images.shape, images.dtype)
        kernel = partial(_forward, as_array(images), as_taps(weight), as_array(found))
        in_ranges(kernel, len(images), torch.get_num_threads())
        return found

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor]:
        images, weight = context.saved_tensors
        of_images = new_maps(images.shape, images.dtype)
        kernel = partial(_backward, as_taps(weight.flip(2, 3)), as_array(of_images))
        return of_images, weight_gradient(kernel, images, gradient, weight.shape)


@njit(cache=True, nogil=True)
def _forward(maps: Array, taps: Array, found: Array, first: int, last: int) -> None:
    for image, y in np.ndindex(last - first, maps.shape[1]):
        _slide(maps, taps, found, first + image, y)


@njit(cache=True, nogil=True)
def _backward(
    taps: Array, found: Array, maps: Array, pulls: Array, sums: Array, first: int, last: int
) -> None:
    """Both gradients take a row of the pulls while it is in the cache."""
    for image, y in np.ndindex(last - first, maps.shape[1]):
        _slide(pulls, taps, found, first + image, y)
        _add_products(maps, pulls, sums, first + image, y)


@njit(cache=True, nogil=True)
def _slide(maps: Array, taps: Array, found: Array, n: int, y: int) -> None:
    width, channels = maps.shape[2:]
    for part in range(panel_count(channels) * _PARTS):
        c = panel_start(part // _PARTS, channels) + part % _PARTS * _WIDTH
        left, middle = _column(taps, 0, c), _column(taps, 1, c)
        right = _column(taps, 2, c)
        before = here = full(_WIDTH, 0.0)
        for x in range(width):
            values = _three_rows(maps, n, y, x, c)
            _fetch(maps, n, y + 2, part * width + x)
            _fetch(found, n, y + 1, part * width + x)
            if x:
                store(_dot(before, right, values), found, (n, y, x - 1, c))
            before, here = _dot(here, middle, values), _dot(full(_WIDTH, 0.0), left, values)
        store(before, found, (n, y, width - 1, c))


@njit(cache=True, nogil=True)
def _add_products(maps: Array, pulls: Array, sums: Array, n: int, y: int) -> None:
    (width, channels), zero = maps.shape[2:], full(_WIDTH, 0.0)
    for part in range(panel_count(channels) * _PARTS):
        panel, lane = part // _PARTS, part % _PARTS * _WIDTH
        c = panel_start(panel, channels) + lane
        left = middle = right = (zero, zero, zero)
        before, here = zero, load(_WIDTH, pulls, (n, y, 0, c))
        for x in range(width):
            values = _three_rows(maps, n, y, x, c)
            _fetch(maps, n, y + 2, part * width + x)
            after = load(_WIDTH, pulls, (n, y, x + 1, c)) if x + 1 < width else zero
            left, middle = _grown(left, values, after), _grown(middle, values, here)
            right, before, here = _grown(right, values, before), here, after
        for j, column in enumerate((left, middle, right)):
            for i, total in enumerate(column):
                at = n, i, j, panel, lane
                store(load(_WIDTH, sums, at) + total, sums, at)


@njit(inline="always")
def _column(taps: Array, j: int, c: int) -> Any:
    return (
        load(_WIDTH, taps, (0, j, c)),
        load(_WIDTH, taps, (1, j, c)),
        load(_WIDTH, taps, (2, j, c)),
    )


@njit(inline="always")
def _three_rows(maps: Array, n: int, y: int, x: int, c: int) -> Any:
    above = load(_WIDTH, maps, (n, y - 1, x, c)) if y else full(_WIDTH, 0.0)
    below = load(_WIDTH, maps, (n, y + 1, x, c)) if y + 1 < maps.shape[1] else full(_WIDTH, 0.0)
    return above, load(_WIDTH, maps, (n, y, x, c)), below


@njit(inline="always")
def _dot(total: Any, weights: Any, values: Any) -> Any:
    return total + weights[0] * values[0] + weights[1] * values[1] + weights[2] * values[2]


@njit(inline="always")
def _grown(sums: Any, values: Any, pull: Any) -> Any:
    return sums[0] + values[0] * pull, sums[1] + values[1] * pull, sums[2] + values[2] * pull


@njit(inline="always")
def _fetch(maps: Array, n: int, y: int, step: int) -> None:
    """A later row, bit by bit. The CPU does not foresee a walk that skips the other panels."""
    prefetch(maps, (n, y, 0, step * _WIDTH))
    if maps.itemsize * _WIDTH > 64:  # A cache line.
        prefetch(maps, (n, y, 0, step * _WIDTH + _WIDTH // 2))
