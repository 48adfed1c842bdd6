"""A 3 by 3 convolution with a quarter of the multiplications, forward and backward.

This is F(4 x 4, 3 x 3) of Lavin and Gray, CVPR 2016. Each tile of 4 by 4 outputs follows from 36
products with the 6 by 6 inputs around it. oneDNN does not use it on a CPU.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import torch
from numba import njit
from torch import Tensor

from kshf.dsp.types import Array
from kshf.dsp.vectors import aligned, full, load, store
from kshf.models.kernels.maps import LANES, as_array, new_maps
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
    """``Winograd.apply(images, weight, padding)`` is float32, with a stride of 1.

    The padding is 0 or 1, and the channels on both sides must fill whole panels.
    """

    @staticmethod
    def forward(context: Any, images: Tensor, weight: Tensor, padding: int) -> Tensor:
        context.save_for_backward(images, weight)
        context.padding = padding
        return _convolve(images, weight, padding)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor | None, None]:
        (images, weight), padding = context.saved_tensors, context.padding
        of_images = of_weight = None
        if context.needs_input_grad[0]:
            of_images = _convolve(gradient, weight.flip(2, 3).transpose(0, 1), 2 - padding)
        if context.needs_input_grad[1]:
            sums, grid = weight.new_zeros(_POINTS**2, *weight.shape[:2]), _grid(gradient)
            for part in _parts(images, weight):
                pulls = _transformed(gradient[part], _OF_OUTPUTS, grid, 0)
                sums.baddbmm_(pulls.mT, _transformed(images[part], _OF_INPUTS, grid, padding))
            taps = torch.from_numpy(_OF_WEIGHTS).T @ sums.flatten(1)
            of_weight = taps.view(3, 3, *weight.shape[:2]).permute(2, 3, 0, 1)
        return of_images, of_weight, None


def _convolve(images: Tensor, weight: Tensor, padding: int) -> Tensor:
    taps = weight.permute(2, 3, 0, 1).reshape(9, -1)
    weights = (torch.from_numpy(_OF_WEIGHTS) @ taps).view(-1, *weight.shape[:2]).mT
    sides = (length + 2 * padding - 2 for length in images.shape[2:])
    grid = _grid(found := new_maps((len(images), len(weight), *sides), torch.float32))
    for part in _parts(images, weight):
        products = (_transformed(images[part], _OF_INPUTS, grid, padding) @ weights).numpy()
        kernel = partial(_scatter, products, _OF_OUTPUTS.T.copy(), grid, as_array(found[part]))
        in_ranges(kernel, products.shape[1], torch.get_num_threads())
    return found


def _transformed(maps: Tensor, transform: Array, grid: tuple[int, int], padding: int) -> Tensor:
    """``(36, tiles, channels)``, for a ``grid`` of tiles over the padded maps."""
    count = len(maps) * math.prod(grid)
    found = torch.empty(_POINTS**2, count, maps.shape[1], dtype=torch.float32)
    kernel = partial(_gather, as_array(maps), transform, grid, padding, found.numpy())
    in_ranges(kernel, count, torch.get_num_threads())
    return found


def _parts(images: Tensor, weight: Tensor) -> Iterator[slice]:
    """A few images at a time, so that the steps between stay in the cache."""
    values = _POINTS**2 * max(weight.shape[:2]) * math.prod(_grid(images))
    step = max(1, _CACHED_VALUES // values)
    return (slice(first, first + step) for first in range(0, len(images), step))


def _grid(outputs: Tensor) -> tuple[int, int]:
    """The rows and columns of tiles that cover them."""
    return -(-outputs.shape[2] // _TILE), -(-outputs.shape[3] // _TILE)


@njit(cache=True, nogil=True)
def _gather(
    maps: Array, transform: Array, grid: Any, padding: int, found: Array, first: int, last: int
) -> None:
    (_, height, width, channels), size = maps.shape, transform.shape[1]
    patch, half = aligned(_PATCH, np.float32), aligned(_PATCH, np.float32)
    for tile in range(first, last):
        n, top, left = _corner(tile, grid[0], grid[1])
        for start in range(0, channels, LANES):
            for i, j in np.ndindex(size, size):
                y, x = top + i - padding, left + j - padding
                is_inside = 0 <= y < height and 0 <= x < width
                values = load(LANES, maps, (n, y, x, start)) if is_inside else full(LANES, 0)
                store(values, patch, (j, i, 0))
            for i, j in np.ndindex(_POINTS, size):
                store(_weighted(transform, i, patch, j), half, (i, j, 0))
            for i, j in np.ndindex(_POINTS, _POINTS):
                store(_weighted(transform, j, half, i), found, (i * _POINTS + j, tile, start))


@njit(cache=True, nogil=True)
def _scatter(
    products: Array, transform: Array, grid: Any, maps: Array, first: int, last: int
) -> None:
    _, height, width, channels = maps.shape
    patch, half = aligned(_PATCH, np.float32), aligned(_PATCH, np.float32)
    for tile in range(first, last):
        n, top, left = _corner(tile, grid[0], grid[1])
        for start in range(0, channels, LANES):
            for i, j in np.ndindex(_POINTS, _POINTS):
                store(load(LANES, products, (i * _POINTS + j, tile, start)), patch, (j, i, 0))
            for i, j in np.ndindex(_TILE, _POINTS):
                store(_weighted(transform, i, patch, j), half, (i, j, 0))
            for i, j in np.ndindex(min(_TILE, height - top), min(_TILE, width - left)):
                store(_weighted(transform, j, half, i), maps, (n, top + i, left + j, start))


@njit(inline="always")
def _corner(tile: int, rows: int, columns: int) -> tuple[int, int, int]:
    return tile // (rows * columns), tile // columns % rows * _TILE, tile % columns * _TILE


@njit(inline="always")
def _weighted(transform: Array, row: int, lines: Array, line: int) -> Any:
    """One row of the transform times one line of vectors."""
    total = load(LANES, lines, (line, 0, 0)) * transform[np.uint64(row), 0]
    for k in range(1, _POINTS):  # A constant, so that the loop is unrolled.
        if k < transform.shape[1]:
            total = total + load(LANES, lines, (line, k, 0)) * transform[np.uint64(row), k]
    return total
