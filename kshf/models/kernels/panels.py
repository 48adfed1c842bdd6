"""The innermost loops of kshf's compiled convolutions, which multiply and add in CPU registers.

Each pass computes a block of ``LANES`` output channels for six pixels. The arrays are flat:
``pixels`` holds where each pixel's filter window starts in ``source``, ``taps`` the offset of each
input within that window, and ``targets`` where each result goes in ``target``. ``weights`` holds
the block's biases, and then a row of weights for each input.
"""

from typing import Any

import numpy as np
from numba import njit

from kshf.dsp.simd import full, has_avx512, load, pack, store, where
from kshf.dsp.types import Array
from kshf.runtime.compiling import compiled

LANES = 32 if has_avx512() else 16
TILE = 6
"""How many pixels a convolution loop computes at once. Index arrays are padded by as many."""
SCAN_WIDTH = 32
"""How many channels are tested for zeros at once. Narrower layers do not skip zero inputs."""


@compiled
def dense_panel(
    source: Array,
    pixels: Array,
    taps: Array,
    used: Array | None,
    weights: Array,
    step: Any,
    target: Array,
    targets: Array,
) -> None:
    """Compute ``LANES`` output channels of an ordinary convolution, into ``target``.

    If ``used`` is given, read only the inputs that it lists, because the others are zero.
    """
    limits = step.limits[0], step.limits[1]
    for tile, first in enumerate(range(0, len(pixels) - TILE, TILE)):
        p, q, r, s, t, u = _six(pixels, first)
        a = b = c = d = e = f = load(LANES, weights, (0,))
        for entry in range(len(taps) if used is None else np.intp(used[tile, 0])):
            k = np.uint64(entry) if used is None else used[tile, entry + 1]
            weight, tap = load(LANES, weights, ((np.intp(k) + 1) * LANES,)), taps[k]
            a, b = a + weight * source[p + tap], b + weight * source[q + tap]
            c, d = c + weight * source[r + tap], d + weight * source[s + tap]
            e, f = e + weight * source[t + tap], f + weight * source[u + tap]
        for k, sums in enumerate((a, b, c, d, e, f)):
            store(_clipped(sums, limits), target, (targets[np.uint64(first + k)],))


@compiled
def depthwise_panel(
    source: Array,
    pixels: Array,
    taps: Array,
    weights: Array,
    step: Any,
    target: Array,
    targets: Array,
) -> None:
    """Compute ``LANES`` output channels of a depthwise convolution, into ``target``."""
    limits = step.limits[0], step.limits[1]
    for first in range(0, len(pixels) - TILE, TILE):
        p, q, r, s, t, u = _six(pixels, first)
        a = b = c = d = e = f = load(LANES, weights, (0,))
        for k, tap in enumerate(taps):
            weight = load(LANES, weights, ((k + 1) * LANES,))
            a = a + weight * load(LANES, source, (p + tap,))
            b = b + weight * load(LANES, source, (q + tap,))
            c = c + weight * load(LANES, source, (r + tap,))
            d = d + weight * load(LANES, source, (s + tap,))
            e = e + weight * load(LANES, source, (t + tap,))
            f = f + weight * load(LANES, source, (u + tap,))
        for k, sums in enumerate((a, b, c, d, e, f)):
            store(_clipped(sums, limits), target, (targets[np.uint64(first + k)],))


@compiled
def list_nonzero_taps(
    source: Array, pixels: Array, taps: Array, channels: int, used: Array
) -> None:
    """List the filter inputs that are not all zero, so that the convolution can skip the rest.

    Each group of ``TILE`` pixels gets a row of ``used``: a count, and then indices into ``taps``.
    After a ReLU, about half of the inputs are skipped.
    """
    one = np.uint64(1)
    for tile, pixel in enumerate(range(0, len(pixels) - TILE, TILE)):
        count, six = np.uint64(0), _six(pixels, pixel)
        for run in range(0, len(taps), channels):
            for first in range(0, channels, SCAN_WIDTH):
                start = min(first, channels - SCAN_WIDTH)
                total = full(SCAN_WIDTH, 0.0)
                for offset in six:
                    total = total + load(SCAN_WIDTH, source, (offset + taps[run + start],))
                bits = np.uint64(pack(total != 0)) >> np.uint64(first - start)
                for k in range(run + first, run + start + SCAN_WIDTH):
                    used[tile, count + one] = k
                    count, bits = count + (bits & one), bits >> one
        used[tile, 0] = count


@njit(inline="always")
def _six(pixels: Array, first: int) -> Any:
    """Return ``pixels[first : first + 6]`` as a tuple; unsigned indices are faster in numba."""
    p, q, r = np.uint64(first), np.uint64(first + 1), np.uint64(first + 2)
    s, t, u = np.uint64(first + 3), np.uint64(first + 4), np.uint64(first + 5)
    return pixels[p], pixels[q], pixels[r], pixels[s], pixels[t], pixels[u]


@njit(inline="always")
def _clipped(sums: Array, limits: tuple[float, float]) -> Array:
    sums = where(sums < limits[0], limits[0], sums)
    return where(sums > limits[1], limits[1], sums)
