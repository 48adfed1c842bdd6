"""Products of bfloat16 matrices, summed in float32, for CPUs with AVX-512 BF16.

An int32 holds a pair of terms here. A row of maps is such pairs as it stands.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from numba import njit
from torch import Tensor

from kshf.dsp.types import Array
from kshf.dsp.vectors import add_pair_dots, aligned, full, load, paired_bf16, store, target
from kshf.models.kernels.maps import (
    LANES,
    as_places,
    fetch_lines,
    lines_per_tile,
    panel_count,
    panel_start,
)

REPAYS = "avx512bf16" in target() and "amx-bf16" not in target()
"""Whether this CPU can run these kernels, and lacks the matrix units that torch would use."""

TILE = 8
"""The rows that are multiplied with a panel together, and so the fewest of a product."""
_ROWS = 96  # They use a panel of columns while it is in the cache.
_RUN = 512  # terms of a sum of outer products that are packed at once


def product(maps: Tensor, weights: Tensor, found: Tensor) -> tuple[Callable[[int, int], None], int]:
    """A kernel that fills blocks of places with ``maps @ weights``, and the number of blocks."""
    if weights.is_contiguous():
        panels = _pack_columns(_halves(weights))
    else:
        panels = _pack_transposed(_halves(weights.T).view(np.int32))
    rows = as_places(maps)
    return partial(_multiply_rows, rows, panels, as_places(found)), -(-len(rows) // _ROWS)


def _halves(matrix: Tensor) -> Array:
    return matrix.detach().bfloat16().contiguous().view(torch.int16).numpy()


@njit(cache=True, nogil=True)
def _multiply_rows(rows: Array, panels: Array, found: Array, first: int, last: int) -> None:
    for block in range(first, last):
        top, end = min(block * _ROWS, len(rows) - TILE), (block + 1) * _ROWS
        soon = rows[end : end + _ROWS].ravel(), found[end : end + _ROWS].ravel()
        _multiply(rows[top:end].view(np.int32), panels, found[top:end], False, soon)


@njit(cache=True, nogil=True)
def sum_outer_products(left: Array, right: Array, sums: Array, above: int, below: int) -> None:
    """Fill a range of rows of ``sums`` with those of ``left.T @ right``."""
    blocks = range(above, below, _ROWS)
    for top in range(0, len(left), _RUN):
        end, step = top + _RUN, _RUN // len(blocks) + 1
        panels, tiles = _pack_columns(right[top:end]), _pack_tiles(left[top:end], above, below)
        for k, y in enumerate(blocks):
            near = slice(end + k * step, end + (k + 1) * step)
            soon = left[near].ravel(), right[near].ravel()
            own = tiles[(y - above) // TILE :]
            _multiply(own, panels, sums[y : min(y + _ROWS, below)], top > 0, soon)


@njit(cache=True, nogil=True)
def _multiply(pairs: Array, panels: Array, found: Array, adds: bool, soon: Any) -> None:
    """Rows or tiles, times panels. The arrays that are needed ``soon`` are fetched meanwhile."""
    (count, width), flat = found.shape, pairs.ravel()
    down, along = (pairs.shape[1], 1) if pairs.ndim == 2 else (1, TILE)
    lines, fetched = lines_per_tile(soon, len(panels) * -(-count // TILE)), 0
    for turn in range(len(panels)):
        panel = (turn - 1) % len(panels)  # The last goes first, since it has zeros for some others.
        start, own = panel_start(panel, width), panels[panel].ravel()
        for first in range(0, count, TILE):
            fetched = fetch_lines(soon, fetched, lines)
            row, zero = min(first, count - TILE), full(LANES, 0.0)
            upper = lower = zero, zero, zero, zero
            for k in range(panels.shape[1]):
                columns, at = load(LANES, own, (k * LANES,)), row * pairs.shape[1] + k * along
                upper = _add_to_four(upper, columns, flat, at, down)
                lower = _add_to_four(lower, columns, flat, at + 4 * down, down)
            for y, sums in enumerate(upper + lower, row):
                store(sums + load(LANES, found, (y, start)) if adds else sums, found, (y, start))


@njit(forceinline=True)
def _add_to_four(sums: Any, columns: Any, flat: Array, at: int, down: int) -> Any:
    return (
        add_pair_dots(sums[0], columns, flat[np.uint64(at)]),
        add_pair_dots(sums[1], columns, flat[np.uint64(at + down)]),
        add_pair_dots(sums[2], columns, flat[np.uint64(at + 2 * down)]),
        add_pair_dots(sums[3], columns, flat[np.uint64(at + 3 * down)]),
    )


@njit(cache=True, nogil=True)
def _pack_columns(matrix: Array) -> Array:
    """As ``(panels, pairs, LANES)``, with zeros for the columns that the last panel repeats."""
    count, width = matrix.shape
    panels = aligned((panel_count(width), -(-count // 2), LANES), np.int32)
    for k in range(panels.shape[1]):
        for panel in range(len(panels)):
            start = panel_start(panel, width)
            other = load(LANES, matrix, (2 * k + 1, start)) if 2 * k + 1 < count else full(LANES, 0)
            store(paired_bf16(load(LANES, matrix, (2 * k, start)), other), panels, (panel, k, 0))
    panels[-1, :, : -width % LANES] = 0
    return panels


@njit(cache=True, nogil=True)
def _pack_transposed(pairs: Array) -> Array:
    """The same from the pairs of the transposed matrix."""
    panels = aligned((panel_count(len(pairs)), pairs.shape[1], LANES), np.int32)
    for panel in range(len(panels)):
        rows = pairs[panel_start(panel, len(pairs)) :]
        for k in range(pairs.shape[1]):
            for lane in range(LANES):
                panels[panel, k, lane] = rows[lane, k]
    return panels


@njit(cache=True, nogil=True)
def _pack_tiles(matrix: Array, first: int, last: int) -> Array:
    """A range of columns as ``(tiles, pairs, TILE)``."""
    count = len(matrix)
    tiles = aligned(((last - first) // TILE, -(-count // 2), TILE), np.int32)
    for top in range(0, tiles.shape[1], 2):
        for tile in range(len(tiles)):
            for k in range(top, min(top + 2, tiles.shape[1])):
                at = first + tile * TILE
                other = load(TILE, matrix, (2 * k + 1, at)) if 2 * k + 1 < count else full(TILE, 0)
                store(paired_bf16(load(TILE, matrix, (2 * k, at)), other), tiles, (tile, k, 0))
    return tiles
