"""A 3 by 3 convolution with a quarter of the multiplications, forward and backward.

This is F(4 x 4, 3 x 3) of Lavin and Gray, CVPR 2016. Each tile of 4 by 4 outputs follows from 36
products with the 6 by 6 inputs around it. oneDNN does not use it on a CPU.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import torch
from numba import njit
from torch import Tensor

from kshf.dsp.types import Array
from kshf.dsp.vectors import aligned, full, load, store
from kshf.models.kernels.maps import LANES, as_array
from kshf.parallel import in_ranges

_TILE, _POINTS = 4, 6
_PATCH = _POINTS, _POINTS, LANES
_CACHED_VALUES = 4_000_000  # in the transform of the images that are taken together


def _evaluation(terms: int) -> Array:
    """From a polynomial's coefficients to its values at five points and at infinity."""
    return np.vstack([np.vander([0, 1, -1, 2, -0.5], terms, increasing=True), np.eye(terms)[-1]])


_OF_INPUTS = np.linalg.inv(_evaluation(_POINTS)).T.astype(np.float32, "C")
_OF_OUTPUTS = _evaluation(_TILE).astype(np.float32)
_OF_WEIGHTS = np.kron(_evaluation(3), _evaluation(3)).astype(np.float32)


class Winograd(torch.autograd.Function):
    """``Winograd.apply(images, weight)`` is float32, with a stride and a padding of 1.

    The channels on both sides must fill whole panels.
    """

    @staticmethod
    def forward(context: Any, images: Tensor, weight: Tensor) -> Tensor:
        context.save_for_backward(images, weight)
        return _convolve(images, weight)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor | None]:
        images, weight = context.saved_tensors
        of_images = of_weight = None
        if context.needs_input_grad[0]:
            of_images = _convolve(gradient, weight.flip(2, 3).transpose(0, 1))
        if context.needs_input_grad[1]:
            sums = weight.new_zeros(_POINTS**2, *weight.shape[:2])
            for part in _parts(images):
                pulls = _transformed(gradient[part], _OF_OUTPUTS)
                sums.baddbmm_(pulls.mT, _transformed(images[part], _OF_INPUTS))
            taps = torch.from_numpy(_OF_WEIGHTS).T @ sums.flatten(1)
            of_weight = taps.view(3, 3, *weight.shape[:2]).permute(2, 3, 0, 1)
        return of_images, of_weight


def _convolve(images: Tensor, weight: Tensor) -> Tensor:
    taps = weight.permute(2, 3, 0, 1).reshape(9, -1)
    weights = (torch.from_numpy(_OF_WEIGHTS) @ taps).view(-1, *weight.shape[:2]).mT
    shape = len(images), len(weight), *images.shape[2:]
    found = torch.empty(shape, dtype=torch.float32, memory_format=torch.channels_last)
    for part in _parts(images):
        products = (_transformed(images[part], _OF_INPUTS) @ weights).numpy()
        kernel = partial(_scatter, products, _OF_OUTPUTS.T.copy(), as_array(found[part]))
        in_ranges(kernel, products.shape[1], torch.get_num_threads())
    return found


def _transformed(maps: Tensor, transform: Array) -> Tensor:
    """``(36, tiles, channels)``. A transform of six inputs takes a margin around each tile."""
    count = len(maps) * _tiles(maps)
    found = torch.empty(_POINTS**2, count, maps.shape[1], dtype=torch.float32)
    kernel = partial(_gather, as_array(maps), transform, found.numpy())
    in_ranges(kernel, count, torch.get_num_threads())
    return found


def _parts(images: Tensor) -> Iterator[slice]:
    """A few images at a time, so that the steps between stay in the cache."""
    step = max(1, _CACHED_VALUES // (_POINTS**2 * images.shape[1] * _tiles(images)))
    return (slice(first, first + step) for first in range(0, len(images), step))


def _tiles(maps: Tensor) -> int:
    return -(-maps.shape[2] // _TILE) * -(-maps.shape[3] // _TILE)


@njit(cache=True, nogil=True)
def _gather(maps: Array, transform: Array, found: Array, first: int, last: int) -> None:
    (_, height, width, channels), size = maps.shape, transform.shape[1]
    patch, half = aligned(_PATCH, np.float32), aligned(_PATCH, np.float32)
    margin = (size - _TILE) // 2
    for tile in range(first, last):
        n, top, left = _corner(tile, height, width)
        for start in range(0, channels, LANES):
            for i, j in np.ndindex(size, size):
                y, x = top + i - margin, left + j - margin
                is_inside = 0 <= y < height and 0 <= x < width
                values = load(LANES, maps, (n, y, x, start)) if is_inside else full(LANES, 0)
                store(values, patch, (j, i, 0))
            for i, j in np.ndindex(_POINTS, size):
                store(_weighted(transform, i, patch, j), half, (i, j, 0))
            for i, j in np.ndindex(_POINTS, _POINTS):
                store(_weighted(transform, j, half, i), found, (i * _POINTS + j, tile, start))


@njit(cache=True, nogil=True)
def _scatter(products: Array, transform: Array, maps: Array, first: int, last: int) -> None:
    _, height, width, channels = maps.shape
    patch, half = aligned(_PATCH, np.float32), aligned(_PATCH, np.float32)
    for tile in range(first, last):
        n, top, left = _corner(tile, height, width)
        for start in range(0, channels, LANES):
            for i, j in np.ndindex(_POINTS, _POINTS):
                store(load(LANES, products, (i * _POINTS + j, tile, start)), patch, (j, i, 0))
            for i, j in np.ndindex(_TILE, _POINTS):
                store(_weighted(transform, i, patch, j), half, (i, j, 0))
            for i, j in np.ndindex(min(_TILE, height - top), min(_TILE, width - left)):
                store(_weighted(transform, j, half, i), maps, (n, top + i, left + j, start))


@njit(inline="always")
def _corner(tile: int, height: int, width: int) -> tuple[int, int, int]:
    rows, columns = -(-height // _TILE), -(-width // _TILE)
    return tile // (rows * columns), tile // columns % rows * _TILE, tile % columns * _TILE


@njit(inline="always")
def _weighted(transform: Array, row: int, lines: Array, line: int) -> Any:
    """One row of the transform times one line of vectors."""
    total = load(LANES, lines, (line, 0, 0)) * transform[np.uint64(row), 0]
    for k in range(1, _POINTS):  # A constant, so that the loop is unrolled.
        if k < transform.shape[1]:
            total = total + load(LANES, lines, (line, k, 0)) * transform[np.uint64(row), k]
    return total
