"""Products of float32 matrices, taken in int16 and summed in int32.

Some CPUs without bf16 multiply twice as many int16 as float32 in a cycle. Only the factors are
rounded, which moves a result by about 0.03% of its size: as TF32 does on a GPU, and an eighth of
what bf16 does.
"""

from functools import partial
from typing import Any

import numpy as np
import torch
from numba import njit
from torch import Tensor

from kshf.dsp.types import Array
from kshf.dsp.vectors import aligned, as_floats, load, pair_dots, pair_sums, prefetch, store, target
from kshf.models.kernels.maps import as_places, new_maps
from kshf.models.kernels.packing import ALONG, TERMS, TILE, pack_columns, pack_rows, pack_tiles
from kshf.models.kernels.panels import LANES
from kshf.parallel import Task, in_turn, ranges

REPAYS = "znver3" in target()
"""Whether this CPU is known to gain. AMD's Zen 3 is, and its successors have bf16."""

_ROWS = 96  # They use a panel of columns while it is in the cache.
_RUN = 512  # terms that share a scale in a sum of outer products
_LINE = 16  # values in a cache line


def takes(weight: Tensor) -> bool:
    """Whether :class:`FixedPoint` can take a weight of this shape."""
    return all(count >= 64 and count % TERMS == 0 for count in weight.shape[:2])


class FixedPoint(torch.autograd.Function):
    """``FixedPoint.apply(images, weight)`` is a 1 by 1 convolution, whose weight is a matrix."""

    @staticmethod
    def forward(context: Any, images: Tensor, weight: Tensor) -> Tensor:
        context.save_for_backward(images, weight)
        found, tasks = _product(images, weight.T.contiguous())
        in_turn(tasks, torch.get_num_threads())
        return found

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor | None]:
        (images, weight), wanted = context.saved_tensors, context.needs_input_grad
        of_images, short = _product(gradient, weight.contiguous()) if wanted[0] else (None, [])
        sums, long = _outer_products(gradient, images) if wanted[1] else (None, [])
        in_turn(long + short, torch.get_num_threads())
        return of_images, None if sums is None else sums.sum(dim=0)


def _product(maps: Tensor, weights: Tensor) -> tuple[Tensor, list[Task]]:
    """Empty maps, and the tasks that fill them."""
    # Batch norms let a channel be tiny and its weights huge. Rounding must not lose such a one.
    sizes = torch.linalg.vector_norm(weights, dim=1).clamp_min_(1e-17)
    columns = pack_columns((weights / sizes[:, None]).numpy(), 0, weights.shape[1])
    found = new_maps((len(maps), weights.shape[1], *maps.shape[2:]), torch.float32)
    kernel = partial(_multiply_rows, as_places(maps), sizes.numpy(), columns, as_places(found))
    return found, ranges(kernel, -(-found[:, 0].numel() // _ROWS), torch.get_num_threads())


def _outer_products(pulls: Tensor, maps: Tensor) -> tuple[Tensor, list[Task]]:
    """Empty parts of the weight's gradient, and the tasks that fill them.

    Threads share out the places, and if those are few the gradient's rows.
    """
    left, right, threads = as_places(pulls), as_places(maps), torch.get_num_threads()
    parts = min(threads, len(left) // (2 * _RUN) + 1)
    slices = threads // parts
    sums = aligned((parts, left.shape[1], right.shape[1]), np.float32)
    kernel = partial(_sum_outer_products, left, right, sums, slices)
    return torch.from_numpy(sums), [partial(kernel, *task) for task in np.ndindex(parts, slices)]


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
def _sum_outer_products(
    left: Array, right: Array, sums: Array, slices: int, part: int, piece: int
) -> None:
    """One part of the terms of ``left.T @ right``, for one slice of that part's ``sums``."""
    (parts, height, width), count = sums.shape, -(-sums.shape[1] // LANES)
    runs = -(-len(left) // (parts * _RUN))
    edges = np.arange(parts * runs + 1) * len(left) // (parts * runs)
    above, below = count * piece // slices * LANES, count * (piece + 1) // slices * LANES
    blocks = range(above, below, _ROWS)
    for run in range(runs):
        top, end = edges[part * runs + run], edges[part * runs + run + 1]
        columns = pack_columns(right[top:end], 0, width)
        for k, y in enumerate(blocks):
            bottom, step = min(y + _ROWS, below, height), (end - top) // len(blocks) + 1
            near = slice(end + k * step, end + (k + 1) * step)
            soon = left[near].ravel(), right[near].ravel()
            tiles = pack_tiles(left[top:end], y, bottom)
            _multiply(tiles, columns, sums[part, y:bottom], run > 0, soon)


@njit(cache=True, nogil=True)
def _multiply(rows: Any, columns: Any, found: Array, adds: bool, soon: Any) -> None:
    """Packed rows or tiles, times packed columns.

    The arrays that are needed ``soon`` are fetched meanwhile, a few lines with each tile.
    """
    (pairs, row_units, row_surplus), (panels, units, surplus) = rows, columns
    (count, width), (these, those), flat = found.shape, soon, pairs.ravel()
    down, along = (pairs.shape[1], 1) if pairs.ndim == 2 else (1, TILE)
    tiles, fetched = len(panels) * -(-count // TILE), 0
    lines = -(-max(len(these), len(those)) // (_LINE * tiles))
    for turn in range(len(panels)):
        panel = (turn - 1) % len(panels)  # The last goes first, since it has zeros for some others.
        start, own = min(panel * LANES, width - LANES), panels[panel].ravel()
        for row in range(0, count, TILE):
            for _ in range(lines):
                prefetch(these, (min(fetched, len(these)),))
                prefetch(those, (min(fetched, len(those)),))
                fetched += _LINE
            a = b = c = d = load(LANES, surplus, (panel, 0)) * 0
            for first in range(0, panels.shape[1], TERMS // 2):
                for k in (first, first + 2):
                    two = load(LANES, own, (k * LANES,)), load(LANES, own, ((k + 1) * LANES,))
                    at = row * pairs.shape[1] + k * along
                    a = _add_terms(a, two, flat[np.uint64(at)], flat[np.uint64(at + along)])
                    at += down
                    b = _add_terms(b, two, flat[np.uint64(at)], flat[np.uint64(at + along)])
                    at += down
                    c = _add_terms(c, two, flat[np.uint64(at)], flat[np.uint64(at + along)])
                    at += down
                    d = _add_terms(d, two, flat[np.uint64(at)], flat[np.uint64(at + along)])
            for y, sums in enumerate((a, b, c, d), row):
                if y < count:
                    sums = sums - load(LANES, surplus, (panel, 0)) - row_surplus[np.uint64(y)]
                    scale = load(LANES, units, (panel, 0)) * row_units[np.uint64(y)]
                    values = as_floats(sums) * scale
                    if adds:
                        values = values + load(LANES, found, (y, start))
                    store(values, found, (y, start))


@njit(forceinline=True)
def _add_terms(sums: Any, columns: Any, one: int, other: int) -> Any:
    """Four more terms of each dot product, with half of the multiplications (Winograd, 1968).

    The total is too large by the row's and the column's surplus. It may wrap around until those
    are taken off.
    """
    return sums + pair_dots(pair_sums(columns[1], one), pair_sums(columns[0], other))
