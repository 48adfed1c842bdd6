"""The inner loop of empirical mode decomposition (sifting), run on eight signals at once (SIMD).

Sifting subtracts the mean of two natural cubic splines, through the maxima and through the minima,
each constant beyond its outermost knots. A forward sweep eliminates the spline's tridiagonal
system, and a backward sweep substitutes and evaluates.

The eight signals have their extrema (knots) at different times, so a knot's arithmetic is done at
every time step and kept only where there is one. Maxima and minima alternate, so the spline that
gets the next knot (``due``) swaps with ``other`` at each knot.
"""

import numpy as np
from numba import njit

from kshf.dsp.simd import full, load, store, where
from kshf.dsp.types import Array
from kshf.runtime.compiling import compiled

LANES = 8

# The four numbers stored for each cubic piece of a spline, which ends at a maximum or minimum of
# the signal. Width and slope describe the straight line between its ends. The other two link its
# curvature c (second derivative / 6) at both ends: c_start = offset - coupling * c_end. A time step
# that is no maximum or minimum has width 0.
_WIDTH, _SLOPE, _COUPLING, _OFFSET = 0, 1, 2, 3
_ENDLESS = 1e12  # width of the spline piece before the first extremum; so large that it is straight


@compiled
def sift(signals: Array, sifts: int) -> Array:
    """Return the fastest oscillation (first EMD mode) of 8 float32 signals, one per column."""
    modes = signals.copy()
    pieces = np.empty((len(signals), 4, LANES), np.float32)
    pieces[0] = pieces[-1] = 0
    for _ in range(sifts):
        _subtract_mean(modes, pieces, _eliminate(modes, pieces))
    return modes


@compiled
def _eliminate(signals: Array, pieces: Array) -> tuple[Array, Array]:
    """Run the forward pass of fitting splines through the extrema, writing into ``pieces``.

    Return the signal's values at the last extremum and at the one before it.
    """
    zero = full(LANES, 0)
    due = other = (zero, zero, zero, zero, zero - _ENDLESS, zero)
    rising = where(load(LANES, signals, (1, 0)) < load(LANES, signals, (0, 0)), zero - 1, 1)
    for now in range(1, len(signals) - 1):
        time, value = full(LANES, now), load(LANES, signals, (now, 0))
        knot = (load(LANES, signals, (now + 1, 0)) - value) * rising < 0
        rising = where(knot, 0 - rising, rising)

        last_width, last_slope, last_coupling, last_offset, last_time, last_value = due
        width = time - last_time
        slope = (value - last_value) / width
        pivot = 2 * (last_width + width) - last_width * last_coupling
        coupling, offset = width / pivot, (slope - last_slope - last_width * last_offset) / pivot

        store(where(knot, width, 0), pieces, (now, _WIDTH, 0))
        store(slope, pieces, (now, _SLOPE, 0))
        store(coupling, pieces, (now, _COUPLING, 0))
        store(offset, pieces, (now, _OFFSET, 0))
        piece = (width, slope, coupling, offset, time, value)
        due, other = where(knot, other, due), where(knot, piece, other)
    return other[-1], due[-1]


@compiled
def _subtract_mean(signals: Array, pieces: Array, levels: tuple[Array, Array]) -> None:
    # Subtract the mean of the splines through the maxima and the minima, from the last time step
    # back. A spline's current piece is (end, a, b, c, d, m). At u = end - time its height is
    # a + b u + c u^2 + d u^3, and m is a sixth of its second derivative at the piece's start.
    zero = full(LANES, 0)
    due = (zero, levels[0], zero, zero, zero, zero)
    other = (zero, levels[1], zero, zero, zero, zero)
    for now in range(len(signals) - 1, -1, -1):
        time, value = full(LANES, now), load(LANES, signals, (now, 0))
        width, end = load(LANES, pieces, (now, _WIDTH, 0)), due[-1]
        coupling = load(LANES, pieces, (now, _COUPLING, 0))
        start = load(LANES, pieces, (now, _OFFSET, 0)) - coupling * end
        gradient = load(LANES, pieces, (now, _SLOPE, 0)) + width * (2 * end + start)
        linear = where(width < _ENDLESS, 0 - gradient, 0)
        cubic, knot = (time, value, linear, 3 * end, (start - end) / width, start), width > 0
        due, other = where(knot, other, due), where(knot, cubic, other)
        store(value - 0.5 * (_height(due, time) + _height(other, time)), signals, (now, 0))


@njit(inline="always")
def _height(spline: tuple[Array, ...], time: Array) -> Array:
    knot_time, value, linear, square, cube, _ = spline
    back = knot_time - time
    return value + back * (linear + back * (square + back * cube))
