"""A network's maps as the kernels take them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from numba import njit
from numba.extending import register_jitable
from torch import Tensor
from torch.nn import functional

from kshf.dsp.types import Array
from kshf.dsp.vectors import aligned, prefetch

LANES = 32
"""The channels in a panel, which a kernel for training takes together. It needs one at least."""
_LINE = 64  # bytes


def as_array(maps: Tensor) -> Array:
    """``(batch, rows, columns, channels)``, which shares its memory with channels-last maps.

    bfloat16 comes as int16, which is how :mod:`kshf.dsp.vectors` knows it.
    """
    maps = maps.detach().permute(0, 2, 3, 1).contiguous()
    return (maps.view(torch.int16) if maps.dtype == torch.bfloat16 else maps).numpy()


def as_places(maps: Tensor) -> Array:
    """The same as ``(places, channels)``."""
    return as_array(maps).reshape(-1, maps.shape[1])


def new_maps(shape: Sequence[int], dtype: torch.dtype) -> Tensor:
    """Empty channels-last maps, in NumPy's memory.

    torch asks for aligned blocks, and glibc seldom finds that a freed one fits the next of its
    size. A training process then grows step by step, to twice the memory that it uses.
    """
    (count, channels, rows, columns), kind = shape, f"i{dtype.itemsize}"
    maps = torch.from_numpy(aligned((count, rows, columns, channels), kind)).view(dtype)
    return maps.permute(0, 3, 1, 2).detach()  # As a view it could not be changed in place.


@register_jitable
def panel_count(channels: int) -> int:
    """How many panels cover so many channels."""
    return -(-channels // LANES)


@register_jitable
def panel_start(panel: int, channels: int) -> int:
    """Its first channel. The last panel overlaps the one before it, unless the channels fill it."""
    return min(panel * LANES, channels - LANES)


@register_jitable
def readers(place: int, size: int, stride: int, outputs: int) -> range:
    """The outputs whose window holds a place of the padded input."""
    return range(max((place - size) // stride + 1, 0), min(place // stride + 1, outputs))


@njit(inline="always")
def lines_per_tile(soon: tuple[Array, Array], tiles: int) -> int:
    """How many cache lines of two flat arrays of one type each tile must fetch to cover them."""
    return -(-max(soon[0].nbytes, soon[1].nbytes) // (_LINE * tiles))


@njit(inline="always")
def fetch_lines(soon: tuple[Array, Array], fetched: int, lines: int) -> int:
    """Start to fetch the next lines of both, and say how many values are fetched by then."""
    these, those = soon
    for _ in range(lines):
        prefetch(these, (min(fetched, len(these)),))
        prefetch(those, (min(fetched, len(those)),))
        fetched += _LINE // these.itemsize
    return fetched


def joined_panels(panels: Array, channels: int) -> Array:
    """``(..., panels, LANES)`` as ``(..., channels)``."""
    flat = panels.reshape(*panels.shape[:-2], -1)
    return np.concatenate([flat[..., : channels - LANES], flat[..., -LANES:]], axis=-1)


def clipping_limits(function: Any, settings: Mapping[str, Any]) -> tuple[float, float] | None:
    """Between which values a call of torch keeps maps, if it is a ReLU or of its kin."""
    if function is functional.hardtanh:
        return settings["min_val"], settings["max_val"]
    if function is functional.relu6:
        return 0, 6
    return (0, math.inf) if function is functional.relu else None
