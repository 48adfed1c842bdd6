"""Max pooling in training. torch notes each winner in eight bytes and one by one; this in two."""

from functools import partial
from typing import Any

import numpy as np
import torch
from numba import njit
from torch import Tensor

from kshf.dsp.types import Array
from kshf.dsp.vectors import full, load, store, where
from kshf.models.kernels.maps import LANES, as_array, new_maps, panel_count, panel_start, readers
from kshf.parallel import in_ranges

WIDEST = 16
"""A winner's place in its window is kept as a bfloat16, which can count to 256."""


class MaxPool(torch.autograd.Function):
    """``MaxPool.apply(maps, size, stride, padding)``, with one number for both axes in each."""

    @staticmethod
    def forward(context: Any, maps: Tensor, *geometry: int) -> Tensor:
        size, stride, padding = context.geometry = geometry
        sides = ((length + 2 * padding - size) // stride + 1 for length in maps.shape[2:])
        found = new_maps((*maps.shape[:2], *sides), maps.dtype)
        context.shape, context.winners = maps.shape, np.empty_like(as_array(found), np.int16)
        kernel = partial(_pool, as_array(maps), geometry, as_array(found), context.winners)
        in_ranges(kernel, len(maps), torch.get_num_threads())
        return found

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None, None, None]:
        found = new_maps(context.shape, gradient.dtype)
        given = as_array(gradient), context.winners, context.geometry
        in_ranges(partial(_spread, *given, as_array(found)), len(found), torch.get_num_threads())
        return found, None, None, None


@njit(cache=True, nogil=True)
def _pool(maps: Array, geometry: Any, found: Array, winners: Array, first: int, last: int) -> None:
    """As in torch, the first of equal values wins, and NaN beats all."""
    (_, height, width, channels), (size, stride, padding) = maps.shape, geometry
    for image, row, column in np.ndindex(last - first, found.shape[1], found.shape[2]):
        n, top, left = first + image, row * stride - padding, column * stride - padding
        ys = range(max(top, 0), min(top + size, height))
        xs = range(max(left, 0), min(left + size, width))
        for panel in range(panel_count(channels)):
            c, best = panel_start(panel, channels), full(LANES, -np.inf)
            winner = full(LANES, (ys.start - top) * size + xs.start - left)
            for y in ys:
                for x in xs:
                    values = load(LANES, maps, (n, y, x, c))
                    wins = (values > best) | (values != values)
                    best = where(wins, values, best)
                    winner = where(wins, (y - top) * size + x - left, winner)
            store(best, found, (n, row, column, c))
            store(winner, winners, (n, row, column, c))


@njit(cache=True, nogil=True)
def _spread(
    pulls: Array, winners: Array, geometry: Any, found: Array, first: int, last: int
) -> None:
    """Each input gets the pulls of the windows that it won."""
    (_, height, width, channels), (size, stride, padding) = found.shape, geometry
    for image, row, column in np.ndindex(last - first, height, width):
        n, down, across = first + image, row + padding, column + padding
        ys = readers(down, size, stride, pulls.shape[1])
        xs = readers(across, size, stride, pulls.shape[2])
        for panel in range(panel_count(channels)):
            c, total = panel_start(panel, channels), full(LANES, 0.0)
            for y in ys:
                for x in xs:
                    place = (down - y * stride) * size + across - x * stride
                    lost = load(LANES, winners, (n, y, x, c)) != place
                    total = where(lost, total, total + load(LANES, pulls, (n, y, x, c)))
            store(total, found, (n, row, column, c))
