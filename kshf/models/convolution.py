"""A trained convolution and its activation, on one image and one thread.

At the sizes of our networks these kernels are quicker than torch's, and they need no torch. They
release the GIL, so each thread can work on a recording of its own.
"""

import operator
from functools import lru_cache

import numpy as np
from numba import njit

from kshf.dsp.types import Array
from kshf.dsp.vectors import load, store, where

Pair = tuple[int, int]

DEPTHWISE_LANES = 32
"""The fewest channels that a depthwise convolution can have."""

_LANES, _PLACES = 16, 6  # Output channels and places whose sums fit in the registers of AVX2.
_BLOCK = 8 * _PLACES  # Places that use a panel of weights while it is in the cache.


class Convolution:
    """Maps float32 ``(rows, columns, channels)`` to the same, clipped to ``limits``.

    ``kernel`` is ``(height, width, inputs, outputs)``. A depthwise one lacks the last axis.
    """

    def __init__(
        self,
        kernel: Array,
        bias: Array,
        *,
        stride: Pair = (1, 1),
        dilation: Pair = (1, 1),
        limits: tuple[float, float] = (-np.inf, np.inf),
    ) -> None:
        self.size, self.inputs, self.outputs = kernel.shape[:2], kernel.shape[2], kernel.shape[-1]
        self.stride, self.dilation = stride, dilation
        self.limits = np.float32(limits[0]), np.float32(limits[1])
        self.apply = _depthwise if kernel.ndim == 3 else _dense
        if bias.shape != (self.outputs,) or (kernel.ndim == 3 and self.inputs < DEPTHWISE_LANES):
            raise ValueError(f"no convolution has a kernel {kernel.shape} and a bias {bias.shape}")
        if kernel.ndim == 4:
            spare = -self.outputs % _LANES
            kernel = np.pad(kernel.reshape(-1, self.outputs), ((0, 0), (0, spare)))
            kernel = kernel.reshape(len(kernel), -1, _LANES).swapaxes(0, 1)
            bias = np.pad(bias, (0, spare))
        self.kernel, self.bias = _aligned(kernel), _aligned(bias)

    def __call__(self, maps: Array, padding: tuple[Pair, Pair] = ((0, 0), (0, 0))) -> Array:
        """``padding`` counts the zeros before and after the rows, and the same for the columns."""
        geometry = self.size, self.stride, self.dilation, padding
        shape = (*_map_size(maps.shape, self.inputs, geometry), self.outputs)
        maps = np.ascontiguousarray(maps, np.float32)
        return self.apply(maps, self.kernel, self.bias, shape, geometry, self.limits)


def _aligned(values: Array) -> Array:
    """A float32 copy that starts a cache line, so that no vector of it straddles two."""
    room = np.empty(values.size + _LANES, np.float32)
    start = -room.ctypes.data // room.itemsize % _LANES
    copy = room[start : start + values.size].reshape(values.shape)
    copy[...] = values
    return copy


@lru_cache(maxsize=1024)
def _map_size(shape: tuple[int, ...], inputs: int, geometry: tuple) -> Pair:
    """The output's rows and columns. The kernels rely on this check of their input."""
    _, stride, dilation, (above, before) = geometry
    if min(map(operator.index, (*stride, *dilation))) < 1 or min(*above, *before) < 0:
        raise ValueError(f"no convolution has the size, stride, dilation and padding {geometry}")
    rows, columns = (
        (length + sum(zeros) - gap * (size - 1) - 1) // step + 1
        for length, size, step, gap, zeros in zip(shape[:2], *geometry, strict=True)
    )
    if shape[2:] != (inputs,) or min(rows, columns) < 1:
        raise ValueError(f"maps of shape {shape} do not fit this convolution")
    return rows, columns


@njit(cache=True, nogil=True)
def _dense(
    maps: Array, panels: Array, bias: Array, shape: tuple, geometry: tuple, limits: tuple
) -> Array:
    size, stride, dilation, padding = geometry
    maps = _padded(maps, padding)
    (_, width, inputs), (rows, columns, outputs) = maps.shape, shape
    count, flat = rows * columns, maps.ravel()
    taps = _offsets(size, (dilation[0] * width * inputs, dilation[1] * inputs), inputs)
    places = _offsets((rows, columns), (stride[0] * width * inputs, stride[1] * inputs), 1)
    found, last = np.empty(count * outputs + _LANES, np.float32), count - 1
    for block in range(0, count, _BLOCK):
        # The last panel goes first, since its spare lanes spill into the next place.
        for panel in range(len(panels) - 1, -1, -1):
            for first in range(block, min(block + _BLOCK, count), _PLACES):
                p, q, r = first, min(first + 1, last), min(first + 2, last)
                s, t, u = min(first + 3, last), min(first + 4, last), min(first + 5, last)
                starts = places[p], places[q], places[r], places[s], places[t], places[u]
                a = b = c = d = e = f = load(_LANES, bias, (panel * _LANES,))
                for k in range(len(taps)):
                    weights, tap = load(_LANES, panels, (panel, k, 0)), taps[k]
                    a, b = a + weights * flat[starts[0] + tap], b + weights * flat[starts[1] + tap]
                    c, d = c + weights * flat[starts[2] + tap], d + weights * flat[starts[3] + tap]
                    e, f = e + weights * flat[starts[4] + tap], f + weights * flat[starts[5] + tap]
                for k, sums in enumerate((a, b, c, d, e, f)):
                    at = min(first + k, last) * outputs + panel * _LANES
                    store(_clipped(sums, limits), found, (at,))
    return found[: count * outputs].reshape(shape)


@njit(cache=True, nogil=True)
def _depthwise(
    maps: Array, kernel: Array, bias: Array, shape: tuple, geometry: tuple, limits: tuple
) -> Array:
    size, stride, dilation, padding = geometry
    (height, width, channels), found = maps.shape, np.empty(shape, np.float32)
    flat, weights, taps = maps.ravel(), kernel.ravel(), np.empty((size[0] * size[1], 2), np.intp)
    reach, count = (size[1] - 1) * dilation[1], 0
    for y, x in np.ndindex(shape[:2]):
        top, left = y * stride[0] - padding[0][0], x * stride[1] - padding[1][0]
        # The taps that do not fall on padding are the last place's, unless a side is near.
        if x == 0 or left < stride[1] or left + reach >= width:
            count = 0
            for i, j in np.ndindex(size):
                down, across = i * dilation[0], j * dilation[1]
                taps[np.uint64(count), 0] = (down * width + across) * channels
                taps[np.uint64(count), 1] = (i * size[1] + j) * channels
                count += (0 <= top + down < height) & (0 <= left + across < width)
        for start in range(0, channels, DEPTHWISE_LANES):
            first = min(start, channels - DEPTHWISE_LANES)
            corner = (top * width + left) * channels + first
            sums = load(DEPTHWISE_LANES, bias, (first,))
            for k in range(count):
                values = load(DEPTHWISE_LANES, flat, (corner + taps[k, 0],))
                sums = sums + values * load(DEPTHWISE_LANES, weights, (first + taps[k, 1],))
            store(_clipped(sums, limits), found, (y, x, first))
    return found


@njit(cache=True, nogil=True)
def _padded(maps: Array, padding: tuple[Pair, Pair]) -> Array:
    ((above, below), (before, after)), (rows, columns, channels) = padding, maps.shape
    if not above + below + before + after:
        return maps
    padded = np.zeros((above + rows + below, before + columns + after, channels), np.float32)
    for row in range(rows):
        source, target = maps[row].ravel(), padded[above + row].ravel()[before * channels :]
        for k in range(len(source)):
            target[k] = source[k]
    return padded


@njit(cache=True, nogil=True)
def _offsets(counts: Pair, steps: Pair, run: int) -> Array:
    """Where the runs of a grid lie in a flat array. Unsigned, so that no index can wrap around."""
    found = np.empty((counts[0], counts[1], run), np.uint64)
    for i, j, k in np.ndindex(found.shape):
        found[i, j, k] = i * steps[0] + j * steps[1] + k
    return found.ravel()


@njit(inline="always")
def _clipped(sums: Array, limits: tuple[float, float]) -> Array:
    sums = where(sums < limits[0], limits[0], sums)
    return where(sums > limits[1], limits[1], sums)
