"""Pillow's bicubic resizing, pixel for pixel, but on whole rows and four times as fast."""

from functools import lru_cache

import numpy as np
from numba import njit
from PIL import Image

from kshf.dsp.types import Array

_BITS = 22  # of a weight, after the point


def resize(image: Array, size: int) -> Array:
    """A uint8 image ``(height, width, 3)`` as ``size`` by ``size`` pixels, antialiased."""
    if image.shape[0] > image.shape[1]:  # Pillow may take its axes in either order.
        return np.array(Image.fromarray(image).resize((size, size), Image.Resampling.BICUBIC))
    for _axis in ("across", "down"):
        lines = _turned(np.ascontiguousarray(image))
        image = _mix(lines, *_weights(len(lines), size)).reshape(size, -1, 3)
    return image


@lru_cache(maxsize=16)
def _weights(count: int, size: int) -> tuple[Array, Array]:
    """For each new line, the first of the ``count`` old ones that it takes, and their weights."""
    stretch = max(count / size, 1)
    centres = (np.arange(size)[:, None] + 0.5) * (count / size)
    firsts, ends = (np.clip((centres + k * stretch + 0.5).astype(int), 0, count) for k in (-2, 2))
    places = firsts + np.arange((ends - firsts).max())
    x = np.abs((places - centres + 0.5) * (1 / stretch))
    weights = np.where(x < 1, (1.5 * x - 2.5) * x * x + 1, (((x - 5) * x + 8) * x - 4) * -0.5)
    weights *= (x < 2) & (places < ends)
    weights = weights / weights.cumsum(axis=1)[:, -1:] * (1 << _BITS)
    return firsts[:, 0].copy(), (weights + np.copysign(0.5, weights)).astype(np.int32)


@njit(cache=True, nogil=True)
def _mix(lines: Array, firsts: Array, weights: Array) -> Array:
    width = lines.shape[1]
    found, sums = np.empty((len(firsts), width), np.uint8), np.empty(width, np.int32)
    for row, first in enumerate(firsts):
        sums[:] = 1 << (_BITS - 1)
        for k in range(min(weights.shape[1], len(lines) - first)):
            line, weight = lines[first + k], weights[row, k]
            for x in range(width):
                sums[x] += line[x] * weight
        for x in range(width):
            found[row, x] = min(max(sums[x] >> _BITS, 0), 255)
    return found


@njit(cache=True, nogil=True)
def _turned(image: Array) -> Array:
    """A line for each column. NumPy is slow to move pixels of three bytes."""
    height, width, _ = image.shape
    found = np.empty((width, height, 3), np.uint8)
    for y in range(height):
        for x in range(width):
            for colour in range(3):
                found[x, y, colour] = image[y, x, colour]
    return found.reshape(width, -1)
