"""Products of float32 matrices, taken in int16 and summed in int32.

Some CPUs without bf16 multiply twice as many int16 as float32 in a cycle. Only the factors are
rounded, which moves a result by about 0.03% of its size: as TF32 does on a GPU, and an eighth of
what bf16 does.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from numba import njit
from torch import Tensor

from kshf.dsp.types import Array
from kshf.dsp.vectors import add_pair_dots, as_floats, load, pair_dots, pair_sums, store, target
from kshf.models.kernels.maps import as_places, fetch_lines, lines_per_tile
from kshf.models.kernels.packing import (
    ALONG,
    HAS_VNNI,
    TERMS,
    TILE,
    pack_columns,
    pack_rows,
    pack_tiles,
)
from kshf.models.kernels.panels import LANES

REPAYS = HAS_VNNI or "znver3" in target()
"""Whether this CPU is known to gain: one with AVX-512 VNNI is, and so is AMD's Zen 3."""

_ROWS = 96  # They use a panel of columns while it is in the cache.
_RUN = 512  # terms that share a scale in a sum of outer products


def product(maps: Tensor, weights: Tensor, found: Tensor) -> tuple[Callable[[int, int], None], int]:
    """A kernel that fills blocks of places with ``maps @ weights``, and the number of blocks."""
    rows, weights = as_places(maps), weights.contiguous()
    # Batch norms let a channel be tiny and its weights huge. Rounding must not lose such a one.
    sizes = torch.linalg.vector_norm(weights, dim=1).clamp_min_(1e-17)
    columns = pack_columns((weights / sizes[:, None]).numpy(), 0, weights.shape[1])
    kernel = partial(_multiply_rows, rows, sizes.numpy(), columns, as_places(found))
    return kernel, -(-len(rows) // _ROWS)


@njit(cache=True, nogil=True)
def _multiply_rows(
    rows: Array, sizes: Array, columns: Any, found: Array, first: int, last: int
) -> None:
    pairs = np.zeros((_ROWS, rows.shape[1] // 2 + ALONG), np.int32)
    units, surplus = np.zeros(_ROWS, np.float32), np.zeros(_ROWS, np.int32)
    for top in range(first * _ROWS, last * _ROWS, _ROWS):
        end = top + _ROWS
        pack_rows(rows[top:end], sizes, pairs, units, surplus)
        soon = rows[end : end + _ROWS].ravel(), found[end : end + _ROWS].ravel()
        _multiply((pairs, units, surplus), columns, found[top:end], False, soon)


@njit(cache=True, nogil=True)
def sum_outer_products(left: Array, right: Array, sums: Array, above: int, below: int) -> None:
    """Fill a range of rows of ``sums`` with those of ``left.T @ right``."""
    runs, blocks = -(-len(left) // _RUN), range(above, below, _ROWS)
    for run in range(runs):
        top, end = run * len(left) // runs, (run + 1) * len(left) // runs
        columns = pack_columns(right[top:end], 0, right.shape[1])
        for k, y in enumerate(blocks):
            bottom, step = min(y + _ROWS, below), (end - top) // len(blocks) + 1
            near = slice(end + k * step, end + (k + 1) * step)
            soon = left[near].ravel(), right[near].ravel()
            _multiply(pack_tiles(left[top:end], y, bottom), columns, sums[y:bottom], run > 0, soon)


@njit(cache=True, nogil=True)
def _multiply(rows: Any, columns: Any, found: Array, adds: bool, soon: Any) -> None:
    """Packed rows or tiles, times packed columns.

    The arrays that are needed ``soon`` are fetched meanwhile, a few lines with each tile.
    """
    (pairs, row_units, row_surplus), (panels, units, surplus) = rows, columns
    (count, width), flat = found.shape, pairs.ravel()
    down, along = (pairs.shape[1], 1) if pairs.ndim == 2 else (1, TILE)
    lines, fetched = lines_per_tile(soon, len(panels) * -(-count // TILE)), 0
    for turn in range(len(panels)):
        panel = (turn - 1) % len(panels)  # The last goes first, since it has zeros for some others.
        start, own = min(panel * LANES, width - LANES), panels[panel].ravel()
        for row in range(0, count, TILE):
            fetched = fetch_lines(soon, fetched, lines)
            zero = load(LANES, surplus, (panel, 0)) * 0
            upper = lower = zero, zero, zero, zero
            for first in range(0, panels.shape[1], TERMS // 2):
                for k in (first, first + 2):
                    two = load(LANES, own, (k * LANES,)), load(LANES, own, ((k + 1) * LANES,))
                    at = row * pairs.shape[1] + k * along
                    upper = _add_to_four(upper, two, flat, at, down, along)
                    if TILE == 8:
                        lower = _add_to_four(lower, two, flat, at + 4 * down, down, along)
            for y, sums in enumerate((upper + lower)[:TILE], row):
                if y < count:
                    sums = sums - load(LANES, surplus, (panel, 0)) - row_surplus[np.uint64(y)]
                    scale = load(LANES, units, (panel, 0)) * row_units[np.uint64(y)]
                    values = as_floats(sums) * scale
                    if adds:
                        values = values + load(LANES, found, (y, start))
                    store(values, found, (y, start))


@njit(forceinline=True)
def _add_to_four(sums: Any, columns: Any, flat: Array, at: int, down: int, along: int) -> Any:
    a = _add_terms(sums[0], columns, flat[np.uint64(at)], flat[np.uint64(at + along)])
    at += down
    b = _add_terms(sums[1], columns, flat[np.uint64(at)], flat[np.uint64(at + along)])
    at += down
    c = _add_terms(sums[2], columns, flat[np.uint64(at)], flat[np.uint64(at + along)])
    at += down
    return a, b, c, _add_terms(sums[3], columns, flat[np.uint64(at)], flat[np.uint64(at + along)])


def _directly(sums: Any, columns: Any, one: int, other: int) -> Any:
    return add_pair_dots(add_pair_dots(sums, columns[0], one), columns[1], other)


def _by_winograd(sums: Any, columns: Any, one: int, other: int) -> Any:
    """With half of the multiplications (Winograd, 1968).

    The total is too large by the row's and the column's surplus. It may wrap around until those
    are taken off.
    """
    return sums + pair_dots(pair_sums(columns[1], one), pair_sums(columns[0], other))


_add_terms = njit(forceinline=True)(_directly if HAS_VNNI else _by_winograd)
"""Four more terms of each dot product."""
