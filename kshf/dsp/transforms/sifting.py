"""The sifting step of empirical mode decomposition, with one signal in each SIMD lane.

Sifting subtracts the mean of two natural cubic splines, through the maxima and through the minima,
each constant beyond its outermost knots. A forward sweep eliminates the spline's tridiagonal
system, and a backward sweep substitutes and evaluates.

All lanes do a knot's arithmetic at every sample, and keep the result only at a knot. Maxima and
minima alternate, so the spline that gets the next knot (``due``) swaps with ``other`` at each knot.
"""

import numpy as np
from numba import njit

from kshf.dsp.simd import full, load, store, where
from kshf.dsp.types import Array
from kshf.runtime.compiling import compiled

LANES = 8

# What is stored for each spline piece, which ends at a knot (a maximum or minimum of the signal).
# With bend = second derivative / 6: bend at its start = offset - coupling * bend at its end.
# Width 0 marks a sample that is not a knot.
_WIDTH, _SLOPE, _COUPLING, _OFFSET = 0, 1, 2, 3
_ENDLESS = 1e12  # width of the spline piece before the first extremum; so large that it is straight


@compiled
def sift(signals: Array, sifts: int) -> Array:
    """Extract the fastest-oscillating EMD mode of each column of float32 ``(samples, LANES)``."""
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
    # Each spline is a tuple: its knot's time, four coefficients of a cubic in the distance back
    # from that knot, and a sixth of the second derivative at the start of the piece.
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
