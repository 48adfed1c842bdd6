"""Compiled loops that run a sequence of convolutions, without bounds checks or the GIL.

Feature maps are float32 ``(rows, columns, channels)``. The loops compute blocks of ``LANES`` output
channels (a panel) by ``TILE`` pixels (a tile). An incomplete last block is computed in full, so
arrays have spare room. The last channels run first, because their excess overwrites the next
pixel. "Dense" means an ordinary convolution, as opposed to a depthwise one.
"""

from typing import Any

import numpy as np
from numba import njit

from kshf.dsp.simd import aligned
from kshf.dsp.types import Array
from kshf.models.kernels.panels import LANES, TILE, dense_panel, depthwise_panel, list_nonzero_taps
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
"""The settings of one convolution, as a NumPy record that compiled code can read.

``before`` is the padding above and to the left; ``shape`` is the output's.
``output_at`` is the output's offset in a row of the result, or negative if it is not wanted. A
depthwise step is fused with the dense step before it, whose output is never stored in full.
"""

# How many blocks of TILE pixels reuse the same weights while those are in the CPU's cache.
_TILES = 11
# About how many pixels of an intermediate feature map fit in the CPU's cache at once.
_BAND = 600


@compiled
def run_steps(images: Array, steps: Array, stages: Array, weights: Array, result: Array) -> None:
    """Run the convolutions ``steps`` on each image, and write the chosen outputs to ``result``.

    ``stages`` divides the steps into groups. All images finish one group before the next starts.
    """
    maps = [images[n] for n in range(len(images))]
    kept = maps.copy()
    for stage, n in np.ndindex(len(stages) - 1, len(images)):
        for k in range(stages[stage], stages[stage + 1]):
            step = steps[k]
            if step.keeps_input:
                kept[n] = maps[n]
            if step.is_depthwise:
                maps[n] = _fused(maps[n], weights, steps[k - 1], step)
            elif k + 1 == len(steps) or not steps[k + 1].is_depthwise:
                maps[n] = _dense(maps[n], weights, step)
            flat, shortcut = maps[n].ravel(), kept[n].ravel()
            if step.adds_kept:
                for at in range(len(flat)):
                    flat[at] += shortcut[at]
            if step.output_at >= 0:
                _copy(flat, result[n, step.output_at :])


@compiled
def _dense(maps: Array, weights: Array, step: Any) -> Array:
    rows, columns, channels = step.shape
    source, pixels, taps = _inputs(maps, step)
    result, targets = _outputs(step)
    used = np.empty((_TILES, 1 + len(taps)), np.uint64)
    for first in range(0, rows * columns, _TILES * TILE):
        some = pixels[first : first + (_TILES + 1) * TILE]
        if step.skips_zeros:
            list_nonzero_taps(source, some, taps, maps.shape[2], used)
        for lane in _panels(channels):
            own = weights[step.weights_at + lane * (1 + len(taps)) :]
            listed = used if step.skips_zeros else None
            dense_panel(source, some, taps, listed, own, step, result[lane:], targets[first:])
    return result[: rows * columns * channels].reshape(rows, columns, channels)


@compiled
def _fused(maps: Array, weights: Array, dense: Any, step: Any) -> Array:
    """Run an ordinary and then a depthwise convolution, without storing the large maps between.

    They are computed in strips that fit the CPU's cache. The buffer ``part`` holds one strip:
    ``LANES`` channels of the ``lines`` rows that are needed for ``band`` rows of output.
    """
    (rows, columns, channels), (height, length, _) = step.shape, dense.shape
    (above, left), (down, across) = step.before, step.stride
    width = max(_reach(step, 1, columns), left + length)
    band = min(rows, max(1, _BAND // (width * down)))
    line, lines = width * LANES, _reach(step, 0, band)
    part = aligned(((lines + TILE) * line,), np.float32)
    part[:] = 0
    source, pixels, taps = _inputs(maps, dense)
    unpadded = _grid(lines + TILE, length, line, LANES)
    corners = _grid(band, columns, down * line, across * LANES)
    window = _grid(step.size[0], step.size[1], step.dilation[0] * line, step.dilation[1] * LANES)
    window = window[:-TILE]
    result, targets = _outputs(step)
    for lane in _panels(channels):
        for row in range(0, rows, band):
            top, carried = row * down - above, max(lines - band * down, 0) if row else 0
            _copy(part[(lines - carried) * line : lines * line], part)
            start, end = max(top + carried, 0), min(top + lines, height)
            if start < end:
                own = weights[dense.weights_at + lane * (1 + len(taps)) :]
                some = pixels[start * length : end * length + TILE]
                fresh = part[(start - top) * line + left * LANES :]
                dense_panel(source, some, taps, None, own, dense, fresh, unpadded)
            for y in range(carried, lines):
                if not start <= top + y < end:
                    part[y * line : (y + 1) * line] = 0
            own = weights[step.weights_at + lane * (1 + len(window)) :]
            some = corners[: min(band, rows - row) * columns + TILE]
            depthwise_panel(part, some, window, own, step, result[lane:], targets[row * columns :])
    return result[: rows * columns * channels].reshape(rows, columns, channels)


@compiled
def _inputs(maps: Array, step: Any) -> tuple[Array, Array, Array]:
    """Pad and flatten a convolution's input; return it with two arrays of offsets into it.

    ``pixels`` is where each output pixel's window starts, and ``taps`` each input within a window.
    """
    maps = _padded(maps, step)
    channels, line = maps.shape[2], maps.shape[1] * maps.shape[2]
    pixels = _grid(step.shape[0], step.shape[1], step.stride[0] * line, step.stride[1] * channels)
    taps = np.empty((step.size[0], step.size[1], channels), np.uint64)
    for i, j, k in np.ndindex(taps.shape):
        taps[i, j, k] = i * step.dilation[0] * line + j * step.dilation[1] * channels + k
    return maps.ravel(), pixels, taps.ravel()


@compiled
def _outputs(step: Any) -> tuple[Array, Array]:
    """Allocate a convolution's flat output array; return it with each pixel's offset in it."""
    count, channels = step.shape[0] * step.shape[1] + TILE, step.shape[2]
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
    """Return the index of each point of a 2-D grid in a flat array, given the steps between them.

    The last is repeated ``TILE`` times, so that loops can always read a full block of pixels.
    The indices are unsigned, which is faster in numba.
    """
    offsets = np.empty(rows * columns + TILE, np.uint64)
    for y, x in np.ndindex(rows, columns):
        offsets[y * columns + x] = y * down + x * across
    offsets[-TILE:] = offsets[-TILE - 1]
    return offsets


@njit(inline="always")
def _panels(channels: int) -> range:
    """Return where each block of channels starts, last first: 32, 16, 0 for 40 in blocks of 16."""
    return range((channels - 1) // LANES * LANES, -1, -LANES)


@njit(inline="always")
def _reach(step: Any, axis: int, outputs: int) -> int:
    """Return how many padded input rows (axis 0) or columns (1) a convolution's outputs need."""
    return (outputs - 1) * step.stride[axis] + (step.size[axis] - 1) * step.dilation[axis] + 1


@njit(inline="always")
def _copy(source: Array, target: Array) -> None:
    """Copy by a loop, which is several times faster than numba's slice assignment."""
    for k in range(len(source)):
        target[k] = source[k]
