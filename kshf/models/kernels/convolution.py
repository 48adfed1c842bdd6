"""The kernels that run a chain of convolutions. They check nothing, and release the GIL.

Maps are float32 ``(rows, columns, channels)``. Each kernel keeps the sums of a panel of output
channels at six places, which is what fits in the registers.
"""

from typing import Any

import numpy as np
from numba import njit

from kshf.dsp.types import Array
from kshf.dsp.vectors import aligned, full, has_avx512, load, pack, store, where

LANES = 16
"""The channels in a panel of a depthwise convolution, and so the fewest that it takes."""
DENSE_LANES = 32 if has_avx512() else 16
SEARCHED = 32
"""The channels that are searched for zeros at once, and so the fewest for ``skips_zeros``."""

STEP = np.dtype(
    [
        *((name, "i8", 2) for name in ("size", "stride", "dilation", "before")),
        ("shape", "i8", 3),
        *((name, "i8") for name in ("weights_at", "output_at")),
        ("limits", "f4", 2),
        *((name, "?") for name in ("is_depthwise", "skips_zeros", "keeps_input", "adds_kept")),
    ],
    align=True,
)
"""One convolution. ``before`` counts the zeros above and to the left; ``shape`` is the output's.

Its weights are ``(panels, 1 + taps, lanes)``, each panel with its bias first. ``output_at`` is its
place in a row of the result, or negative if it is not wanted.
"""

_PLACES = 6
_TILES = 8  # Groups of places that use a panel of weights while it is in the cache.
_BAND = 200  # About the places of a depthwise convolution whose inputs fit in the cache.


@njit(cache=True, nogil=True)
def run_steps(images: Array, steps: Array, weights: Array, found: Array) -> None:
    """Fill a row of ``found`` for each image."""
    for n in range(len(images)):
        maps = kept = images[n]
        for step in steps:
            if step.keeps_input:
                kept = maps
            own = weights[step.weights_at :]
            maps = _depthwise(maps, own, step) if step.is_depthwise else _dense(maps, own, step)
            flat, shortcut = maps.ravel(), kept.ravel()
            for k in range(len(flat) * step.adds_kept):
                flat[k] += shortcut[k]
            if step.output_at >= 0:
                _copy(flat, found[n, step.output_at :])


@njit(cache=True, nogil=True)
def _dense(maps: Array, weights: Array, step: Any) -> Array:
    (rows, columns, outputs), limits = step.shape, (step.limits[0], step.limits[1])
    maps = _padded(maps, step)
    taps, places = _offsets(step, rows, maps.shape[1], maps.shape[2], maps.shape[2])
    count, flat = rows * columns, maps.ravel()
    found = aligned((count * outputs + DENSE_LANES,), np.float32)
    used, counts = np.empty((_TILES, len(taps)), np.uint64), np.full(_TILES, len(taps))
    for tile, k in np.ndindex(used.shape):
        used[tile, k] = k
    for block in range(0, count, _TILES * _PLACES):
        firsts = range(block, min(block + _TILES * _PLACES, count), _PLACES)
        for tile, first in enumerate(firsts if step.skips_zeros else range(0)):
            counts[tile] = _find_used(flat, _six(places, first), taps, maps.shape[2], used[tile])
        # The last panel goes first, since its spare lanes spill into the next place.
        for panel in range((outputs - 1) // DENSE_LANES, -1, -1):
            own = weights[panel * (1 + len(taps)) * DENSE_LANES :]
            for tile, first in enumerate(firsts):
                p, q, r, s, t, u = _six(places, first)
                a = b = c = d = e = f = load(DENSE_LANES, own, (0,))
                for k in used[tile, : counts[tile]]:
                    weight, tap = load(DENSE_LANES, own, ((np.intp(k) + 1) * DENSE_LANES,)), taps[k]
                    a, b = a + weight * flat[p + tap], b + weight * flat[q + tap]
                    c, d = c + weight * flat[r + tap], d + weight * flat[s + tap]
                    e, f = e + weight * flat[t + tap], f + weight * flat[u + tap]
                for k, sums in enumerate((a, b, c, d, e, f)):
                    at = min(first + k, count - 1) * outputs + panel * DENSE_LANES
                    store(_clipped(sums, limits), found, (at,))
    return found[: count * outputs].reshape(rows, columns, outputs)


@njit(cache=True, nogil=True)
def _find_used(flat: Array, places: Any, taps: Array, channels: int, used: Array) -> int:
    """List the taps that are not zero at all six places. After a ReLU, half of them can be."""
    count = np.uint64(0)
    for run in range(0, len(taps), channels):
        for first in range(0, channels, SEARCHED):
            start = min(first, channels - SEARCHED)
            total = full(SEARCHED, 0.0)
            for place in places:
                total = total + load(SEARCHED, flat, (place + taps[run + start],))
            bits = np.uint64(pack(total != 0)) >> np.uint64(first - start)
            for k in range(run + first, run + start + SEARCHED):
                used[count] = k
                count, bits = count + (bits & np.uint64(1)), bits >> np.uint64(1)
    return int(count)


@njit(cache=True, nogil=True)
def _depthwise(maps: Array, weights: Array, step: Any) -> Array:
    (rows, columns, channels), limits = step.shape, (step.limits[0], step.limits[1])
    band = min(rows, max(4, _BAND // columns))
    found = aligned((rows * columns, channels), np.float32)
    # A band of rows is copied out with its padding, one panel of channels at a time.
    part = aligned((_reach(step, 0, band), _reach(step, 1, columns), LANES), np.float32)
    (taps, places), flat = _offsets(step, band, part.shape[1], LANES, 1), part.ravel()
    flat[:] = 0
    for row in range(0, rows, band):
        count, top = min(band, rows - row) * columns, row * step.stride[0] - step.before[0]
        for panel in range((channels - 1) // LANES + 1):
            start = min(panel * LANES, channels - LANES)
            own, left = weights[panel * (1 + len(taps)) * LANES :], step.before[1]
            for y in range(len(part)):
                if not 0 <= top + y < len(maps):
                    part[y] = 0
                    continue
                for x in range(min(maps.shape[1], part.shape[1] - left)):
                    store(load(LANES, maps, (top + y, x, start)), part, (y, left + x, 0))
            for first in range(0, count, _PLACES):
                p, q, r, s, t, u = _six(places[:count], first)
                a = b = c = d = e = f = load(LANES, own, (0,))
                for k, tap in enumerate(taps):
                    weight = load(LANES, own, ((k + 1) * LANES,))
                    a = a + weight * load(LANES, flat, (p + tap,))
                    b = b + weight * load(LANES, flat, (q + tap,))
                    c = c + weight * load(LANES, flat, (r + tap,))
                    d = d + weight * load(LANES, flat, (s + tap,))
                    e = e + weight * load(LANES, flat, (t + tap,))
                    f = f + weight * load(LANES, flat, (u + tap,))
                for k, sums in enumerate((a, b, c, d, e, f)):
                    at = row * columns + min(first + k, count - 1)
                    store(_clipped(sums, limits), found, (at, start))
    return found.reshape(rows, columns, channels)


@njit(cache=True, nogil=True)
def _padded(maps: Array, step: Any) -> Array:
    (above, left), (rows, columns, channels) = step.before, maps.shape
    height = max(above + rows, _reach(step, 0, step.shape[0]))
    width = max(left + columns, _reach(step, 1, step.shape[1]))
    if (height, width) == (rows, columns):
        return maps
    padded = np.zeros((height, width, channels), np.float32)
    for row in range(rows):
        _copy(maps[row].ravel(), padded[above + row].ravel()[left * channels :])
    return padded


@njit(cache=True, nogil=True)
def _offsets(step: Any, rows: int, width: int, channels: int, run: int) -> tuple[Array, Array]:
    """Where the taps and the places lie in flat maps. Unsigned, so that no index wraps around."""
    taps = np.empty((step.size[0], step.size[1], run), np.uint64)
    for i, j, k in np.ndindex(taps.shape):
        taps[i, j, k] = (i * step.dilation[0] * width + j * step.dilation[1]) * channels + k
    places = np.empty((rows, step.shape[1]), np.uint64)
    for y, x in np.ndindex(places.shape):
        places[y, x] = (y * step.stride[0] * width + x * step.stride[1]) * channels
    return taps.ravel(), places.ravel()


@njit(inline="always")
def _reach(step: Any, axis: int, outputs: int) -> int:
    """How many rows or columns of the padded input so many outputs read."""
    return (outputs - 1) * step.stride[axis] + (step.size[axis] - 1) * step.dilation[axis] + 1


@njit(inline="always")
def _six(places: Array, first: int) -> Any:
    """The last place stands in for those beyond it."""
    last = len(places) - 1
    p, q, r = first, min(first + 1, last), min(first + 2, last)
    s, t, u = min(first + 3, last), min(first + 4, last), min(first + 5, last)
    return places[p], places[q], places[r], places[s], places[t], places[u]


@njit(inline="always")
def _clipped(sums: Array, limits: tuple[float, float]) -> Array:
    sums = where(sums < limits[0], limits[0], sums)
    return where(sums > limits[1], limits[1], sums)


@njit(inline="always")
def _copy(source: Array, target: Array) -> None:
    """Several times quicker than numba's assignment to a slice."""
    for k in range(len(source)):
        target[k] = source[k]
