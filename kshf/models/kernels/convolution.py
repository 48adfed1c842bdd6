"""The kernels that run a chain of convolutions. They check nothing, and release the GIL.

Maps are float32 ``(rows, columns, channels)``. The last panel of channels and the last tile of
places are computed whole. So arrays have room to spare, and the last panel goes first, since its
spare lanes spill into the next place.
"""

from typing import Any

import numpy as np
from numba import njit

from kshf.dsp.simd import aligned
from kshf.dsp.types import Array
from kshf.models.kernels.panels import LANES, PLACES, dense_panel, depthwise_panel, list_used
from kshf.runtime.compiling import compiled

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

Its weights are ``(panels, 1 + taps, LANES)``, each panel with its bias first. ``output_at`` is its
place in a row of the result, or negative if it is not wanted. A depthwise step runs together with
the dense one before it, whose output is never whole and so can have no other use.
"""

_TILES = 11  # They use a panel of weights while it is in the cache.
_BAND = 600  # About the places of one panel that stay in the cache for a depthwise step.


@compiled
def run_steps(images: Array, steps: Array, stages: Array, weights: Array, found: Array) -> None:
    """Fill a row of ``found`` for each image.

    ``stages`` holds the edges of runs of steps. Every image passes one run before any goes on.
    """
    maps = [images[n] for n in range(len(images))]
    kept = maps.copy()
    for stage, n in np.ndindex(len(stages) - 1, len(images)):
        for k in range(stages[stage], stages[stage + 1]):
            step = steps[k]
            if step.keeps_input:
                kept[n] = maps[n]
            if step.is_depthwise:
                maps[n] = _pair(maps[n], weights, steps[k - 1], step)
            elif k + 1 == len(steps) or not steps[k + 1].is_depthwise:
                maps[n] = _dense(maps[n], weights, step)
            flat, shortcut = maps[n].ravel(), kept[n].ravel()
            for at in range(len(flat) * step.adds_kept):
                flat[at] += shortcut[at]
            if step.output_at >= 0:
                _copy(flat, found[n, step.output_at :])


@compiled
def _dense(maps: Array, weights: Array, step: Any) -> Array:
    rows, columns, channels = step.shape
    source, places, taps = _inputs(maps, step)
    found, targets = _outputs(step)
    used = np.empty((_TILES, 1 + len(taps)), np.uint64)
    for first in range(0, rows * columns, _TILES * PLACES):
        some = places[first : first + (_TILES + 1) * PLACES]
        if step.skips_zeros:
            list_used(source, some, taps, maps.shape[2], used)
        for lane in _panels(channels):
            own = weights[step.weights_at + lane * (1 + len(taps)) :]
            listed = used if step.skips_zeros else None
            dense_panel(source, some, taps, listed, own, step, found[lane:], targets[first:])
    return found[: rows * columns * channels].reshape(rows, columns, channels)


@compiled
def _pair(maps: Array, weights: Array, dense: Any, step: Any) -> Array:
    """A dense step and a depthwise one. The maps between them are a network's largest.

    So ``part`` holds just one panel of them, padded: the ``lines`` that ``band`` rows read.
    """
    (rows, columns, channels), (height, length, _) = step.shape, dense.shape
    (above, left), (down, across) = step.before, step.stride
    width = max(_reach(step, 1, columns), left + length)
    band = min(rows, max(1, _BAND // (width * down)))
    line, lines = width * LANES, _reach(step, 0, band)
    part = aligned(((lines + PLACES) * line,), np.float32)
    part[:] = 0
    source, places, taps = _inputs(maps, dense)
    unpadded = _grid(lines + PLACES, length, line, LANES)
    corners = _grid(band, columns, down * line, across * LANES)
    window = _grid(step.size[0], step.size[1], step.dilation[0] * line, step.dilation[1] * LANES)
    window = window[:-PLACES]
    found, targets = _outputs(step)
    for lane in _panels(channels):
        for row in range(0, rows, band):
            top, carried = row * down - above, max(lines - band * down, 0) if row else 0
            _copy(part[(lines - carried) * line : lines * line], part)
            start, end = max(top + carried, 0), min(top + lines, height)
            if start < end:
                own = weights[dense.weights_at + lane * (1 + len(taps)) :]
                some = places[start * length : end * length + PLACES]
                fresh = part[(start - top) * line + left * LANES :]
                dense_panel(source, some, taps, None, own, dense, fresh, unpadded)
            for y in range(carried, lines):
                if not start <= top + y < end:
                    part[y * line : (y + 1) * line] = 0
            own = weights[step.weights_at + lane * (1 + len(window)) :]
            some = corners[: min(band, rows - row) * columns + PLACES]
            depthwise_panel(part, some, window, own, step, found[lane:], targets[row * columns :])
    return found[: rows * columns * channels].reshape(rows, columns, channels)


@compiled
def _inputs(maps: Array, step: Any) -> tuple[Array, Array, Array]:
    """A dense step's input, padded and flat, and where its places and its taps lie in that."""
    maps = _padded(maps, step)
    channels, line = maps.shape[2], maps.shape[1] * maps.shape[2]
    places = _grid(step.shape[0], step.shape[1], step.stride[0] * line, step.stride[1] * channels)
    taps = np.empty((step.size[0], step.size[1], channels), np.uint64)
    for i, j, k in np.ndindex(taps.shape):
        taps[i, j, k] = i * step.dilation[0] * line + j * step.dilation[1] * channels + k
    return maps.ravel(), places, taps.ravel()


@compiled
def _outputs(step: Any) -> tuple[Array, Array]:
    """Flat room for a step's output, and where its places lie in that."""
    count, channels = step.shape[0] * step.shape[1] + PLACES, step.shape[2]
    return aligned((count * channels + LANES,), np.float32), _grid(1, count, 0, channels)


@compiled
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


@compiled
def _grid(rows: int, columns: int, down: int, across: int) -> Array:
    """Offsets row by row, and a tile's worth of the last. Unsigned, so that none wraps around."""
    offsets = np.empty(rows * columns + PLACES, np.uint64)
    for y, x in np.ndindex(rows, columns):
        offsets[y * columns + x] = y * down + x * across
    offsets[-PLACES:] = offsets[-PLACES - 1]
    return offsets


@njit(inline="always")
def _panels(channels: int) -> range:
    """The first channel of each panel, from the last panel back."""
    return range((channels - 1) // LANES * LANES, -1, -LANES)


@njit(inline="always")
def _reach(step: Any, axis: int, outputs: int) -> int:
    """How many rows or columns of the padded input so many outputs read."""
    return (outputs - 1) * step.stride[axis] + (step.size[axis] - 1) * step.dilation[axis] + 1


@njit(inline="always")
def _copy(source: Array, target: Array) -> None:
    """Several times quicker than numba's assignment to a slice."""
    for k in range(len(source)):
        target[k] = source[k]
