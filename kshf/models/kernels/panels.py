"""The innermost loops of a chain of convolutions.

Each keeps the sums of one panel of output channels at six places, which is what fits in the
registers. ``weights`` are the panel's bias and then a row for each tap. A tap's input for a place
is ``source[place + tap]``, and the place's sums go to ``target`` at its entry of ``targets``.
"""

from typing import Any

import numpy as np
from numba import njit

from kshf.dsp.simd import full, has_avx512, load, pack, store, where
from kshf.dsp.types import Array
from kshf.runtime.compiling import compiled

LANES = 32 if has_avx512() else 16
"""The channels in a panel."""
PLACES = 6
"""The places in a tile. The last tile is computed whole, so offsets run on for so many more."""
SEARCHED = 32
"""The channels that are searched for zeros at once, and so the fewest for :func:`list_used`."""


@compiled
def dense_panel(
    source: Array,
    places: Array,
    taps: Array,
    used: Array | None,
    weights: Array,
    step: Any,
    target: Array,
    targets: Array,
) -> None:
    """Only the taps in ``used`` are taken, if it is given; see :func:`list_used`."""
    limits = step.limits[0], step.limits[1]
    for tile, first in enumerate(range(0, len(places) - PLACES, PLACES)):
        p, q, r, s, t, u = _six(places, first)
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
    places: Array,
    taps: Array,
    weights: Array,
    step: Any,
    target: Array,
    targets: Array,
) -> None:
    """Here an input is a whole panel of channels."""
    limits = step.limits[0], step.limits[1]
    for first in range(0, len(places) - PLACES, PLACES):
        p, q, r, s, t, u = _six(places, first)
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
def list_used(source: Array, places: Array, taps: Array, channels: int, used: Array) -> None:
    """Fill a row for each tile: a count, and so many taps that are not zero at all its places.

    After a ReLU, half of the taps can be left out.
    """
    one = np.uint64(1)
    for tile, place in enumerate(range(0, len(places) - PLACES, PLACES)):
        count, six = np.uint64(0), _six(places, place)
        for run in range(0, len(taps), channels):
            for first in range(0, channels, SEARCHED):
                start = min(first, channels - SEARCHED)
                total = full(SEARCHED, 0.0)
                for offset in six:
                    total = total + load(SEARCHED, source, (offset + taps[run + start],))
                bits = np.uint64(pack(total != 0)) >> np.uint64(first - start)
                for k in range(run + first, run + start + SEARCHED):
                    used[tile, count + one] = k
                    count, bits = count + (bits & one), bits >> one
        used[tile, 0] = count


@njit(inline="always")
def _six(places: Array, first: int) -> Any:
    """The indices are unsigned, which spares the check for negative ones."""
    p, q, r = np.uint64(first), np.uint64(first + 1), np.uint64(first + 2)
    s, t, u = np.uint64(first + 3), np.uint64(first + 4), np.uint64(first + 5)
    return places[p], places[q], places[r], places[s], places[t], places[u]


@njit(inline="always")
def _clipped(sums: Array, limits: tuple[float, float]) -> Array:
    sums = where(sums < limits[0], limits[0], sums)
    return where(sums > limits[1], limits[1], sums)
