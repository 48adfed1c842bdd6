"""Rows or columns of float32 as int16, laid out for :mod:`kshf.models.kernels.fixed_point`.

Each is scaled on its own, as far as two bounds allow. By Cauchy and Schwarz the bound on its length
keeps any dot product within int32. The bound on its peak keeps the sum of two values within int16.

An int32 holds a *pair* of values, one from each half of a row or column. With the pairs come their
*unit*, which is what 1 stands for, and their *surplus*: the sum of the dot products of each pair in
an even place with the next.
"""

from typing import Any

import numpy as np
from numba import njit

from kshf.dsp.types import Array
from kshf.dsp.vectors import (
    add_up,
    aligned,
    full,
    largest,
    load,
    pair_dots,
    paired,
    store,
    target,
    where,
)
from kshf.models.kernels.panels import LANES

ALONG = 16
"""The pairs of a row that are packed at once."""
TERMS = 8
"""A row's length is a multiple of it, and zeros make a column's one."""
HAS_VNNI = "avx512vnni" in target()
"""Whether one instruction multiplies pairs and adds them to a sum. Then the surplus is left 0."""
TILE = 8 if HAS_VNNI else 4
"""The rows that are multiplied with a panel together."""

_LENGTH, _PEAK = np.float32(46_000), np.float32(16_000)
_EVEN = np.resize(np.array([1, 0], np.int32), ALONG)
_UNDERFLOW = np.float32(1e-34)  # more than all the squares that are too small for a float32


@njit(cache=True, nogil=True)
def pack_rows(rows: Array, sizes: Array, pairs: Array, units: Array, surplus: Array) -> None:
    """Fill the last three from ``rows * sizes``. A row of ``pairs`` ends in ``ALONG`` zeros."""
    half = rows.shape[1] // 2
    for row in range(len(rows)):
        squares = peaks = full(ALONG, 0.0)
        for first in range(0, 2 * half, ALONG):
            k = min(first, 2 * half - ALONG)
            values = abs(load(ALONG, rows, (row, k)) * load(ALONG, sizes, (k,)))
            squares, peaks = squares + values * values, where(values > peaks, values, peaks)
        units[row] = _unit(add_up(squares), largest(peaks))
    for row in range(len(rows)):
        factor = np.float32(1) / units[row]
        for first in range(0, half, ALONG):
            k = min(first, half - ALONG)
            one = load(ALONG, rows, (row, k)) * load(ALONG, sizes, (k,))
            other = load(ALONG, rows, (row, k + half)) * load(ALONG, sizes, (k + half,))
            store(paired(one * factor, other * factor), pairs, (row, k))
    for row in range(0 if HAS_VNNI else len(rows)):
        sums = load(ALONG, pairs, (row, half))
        for k in range(0, half, ALONG):
            sums = sums + pair_dots(load(ALONG, pairs, (row, k)), load(ALONG, pairs, (row, k + 1)))
        surplus[row] = add_up(sums * load(ALONG, _EVEN, (0,)))


@njit(cache=True, nogil=True)
def pack_columns(matrix: Array, first: int, last: int) -> tuple[Array, Array, Array]:
    """A range of columns as ``(panels, pairs, LANES)``, with units and surplus by panel.

    A panel that would pass the matrix's edge begins earlier, with a unit of 0 for what it repeats.
    """
    (count, width), half = matrix.shape, -(-len(matrix) // TERMS) * TERMS // 2
    starts = np.minimum(np.arange(first, last, LANES), width - LANES)
    squares = np.zeros((len(starts), LANES), np.float32)
    peaks = squares.copy()
    for top in range(0, count, TERMS):
        for panel in range(len(starts)):
            total, peak = load(LANES, squares, (panel, 0)), load(LANES, peaks, (panel, 0))
            for row in range(top, min(top + TERMS, count)):
                values = abs(load(LANES, matrix, (row, starts[panel])))
                total, peak = total + values * values, where(values > peak, values, peak)
            store(total, squares, (panel, 0))
            store(peak, peaks, (panel, 0))
    units = _unit(squares, peaks)
    factors, surplus = np.float32(1) / units, np.zeros(units.shape, np.int32)
    pairs = aligned((len(starts), half, LANES), np.int32)
    for top in range(0, half, TERMS // 2):
        for panel in range(len(starts)):
            factor, sums = load(LANES, factors, (panel, 0)), load(LANES, surplus, (panel, 0))
            for k in (top, top + 2):
                at = starts[panel]
                one = paired(_scaled(matrix, k, at, factor), _scaled(matrix, k + half, at, factor))
                other = paired(
                    _scaled(matrix, k + 1, at, factor), _scaled(matrix, k + 1 + half, at, factor)
                )
                store(one, pairs, (panel, k, 0))
                store(other, pairs, (panel, k + 1, 0))
                if not HAS_VNNI:
                    sums = sums + pair_dots(one, other)
            store(sums, surplus, (panel, 0))
    units[-1:, : max(first + len(starts) * LANES - width, 0)] = 0
    return pairs, units, surplus


@njit(cache=True, nogil=True)
def pack_tiles(matrix: Array, first: int, last: int) -> tuple[Array, Array, Array]:
    """The same as ``(tiles, pairs, TILE)``, which is quicker to read a number at a time."""
    panels, units, surplus = pack_columns(matrix, first, last)
    tiles = aligned(((last - first) // TILE, panels.shape[1], TILE), np.int32)
    places = np.arange(last - first)
    places[(len(panels) - 1) * LANES :] += -len(places) % LANES
    for tile in range(len(tiles)):
        own, lane = panels[places[tile * TILE] // LANES].ravel(), places[tile * TILE] % LANES
        for k in range(panels.shape[1]):
            store(load(TILE, own, (k * LANES + lane,)), tiles, (tile, k, 0))
    return tiles, units.ravel()[places], surplus.ravel()[places]


@njit(inline="always")
def _scaled(matrix: Array, row: int, start: int, factor: Any) -> Any:
    """Zeros, beyond the last row."""
    values = load(LANES, matrix, (min(row, len(matrix) - 1), start))
    return values * (factor if row < len(matrix) else full(LANES, 0.0))


@njit(inline="always")
def _unit(squares: Any, peak: Any) -> Any:
    """Not finite if a value is not, so that the results are not either."""
    return np.maximum(np.sqrt(squares + _UNDERFLOW) / _LENGTH, peak / _PEAK)
