"""Batch normalisation in training, together with the shortcut and the ReLU that may follow it.

On a CPU these three wait for memory, not for arithmetic. Taken together they pass over the maps
about half as often as torch does. The maps are float32 or bfloat16.
"""

from functools import partial
from typing import Any

import numpy as np
import torch
from numba import njit
from torch import Tensor

from kshf.dsp.types import Array
from kshf.dsp.vectors import load, pack, prefetch, store, unpack, where
from kshf.models.kernels.maps import (
    LANES,
    as_places,
    joined_panels,
    new_maps,
    panel_count,
    panel_start,
)
from kshf.parallel import in_ranges

_RUN = 256  # places that are summed in float32. Threads take whole runs, so they change no result.
_GUESSED_FROM = 31  # places. A prime, so that they seldom lie in one column of the maps.
_AHEAD = 2048  # values that a pass which only reads asks for before it needs them
_NO_GATES = np.empty((0, 0), np.uint32)


class Normalised:
    """A batch norm's ``output``, which holds no values until :meth:`write` is called.

    Before that, :meth:`add` and :meth:`clip` do what they would do to it in place.
    """

    def __init__(self, maps: Tensor, weight: Tensor, bias: Tensor, eps: float) -> None:
        places = as_places(maps)
        # Squares about a value near the mean lose no digits, however far that is from zero.
        some = torch.from_numpy(places[:: max(len(places) // _GUESSED_FROM, 1)]).view(maps.dtype)
        guess = some.float().numpy().mean(axis=0)
        error, squares = _means(partial(_add_squares, places, guess), places)
        self.mean, self.variance = guess + error, np.maximum(squares - error**2, 0)
        self.shortcut: Tensor | None = None
        self._limits = (-np.inf, np.inf)
        self._inputs = maps, weight, bias
        self._facts = _Facts(self.mean.astype("f4"), ((self.variance + eps) ** -0.5).astype("f4"))
        self.output = _Step.apply(self._facts, *self._inputs, None, None)

    @property
    def is_clipped(self) -> bool:
        """Whether :meth:`clip` has been called."""
        return self._facts.gates is not _NO_GATES

    def add(self, shortcut: Tensor) -> None:
        """Once at most. The shortcut has the output's shape and type."""
        self.shortcut = shortcut
        _Step.apply(self._facts, *self._inputs, shortcut, self.output)

    def clip(self, low: float, high: float) -> None:
        """Once at most, and last."""
        self._limits, (count, channels) = (low, high), as_places(self.output).shape
        self._facts.gates = np.empty((count, panel_count(channels)), np.uint32)

    def write(self) -> None:
        """Fill the output."""
        (maps, weight, bias), facts = self._inputs, self._facts
        slope = facts.scale * weight.detach().numpy()
        factors = np.stack([facts.mean, slope, bias.detach().numpy()])
        found = as_places(self.output)
        added = found[:0] if self.shortcut is None else as_places(self.shortcut)
        limits = np.float32(self._limits[0]), np.float32(self._limits[1])
        kernel = partial(_forward, as_places(maps), factors, added, limits, found, facts.gates)
        in_ranges(kernel, len(found), torch.get_num_threads())


class _Facts:
    """What the backward pass needs. ``gates`` has a bit for each value that was not clipped."""

    def __init__(self, mean: Array, scale: Array) -> None:
        self.mean, self.scale, self.gates = mean, scale, _NO_GATES


class _Step(torch.autograd.Function):
    """Puts the output into the graph. A step with a shortcut takes the place of one without."""

    @staticmethod
    def forward(
        context: Any,
        facts: _Facts,
        maps: Tensor,
        weight: Tensor,
        _bias: Tensor,
        _shortcut: Tensor | None,
        output: Tensor | None,
    ) -> Tensor:
        context.facts = facts
        context.save_for_backward(maps, weight)
        context.set_materialize_grads(False)
        if output is None:
            return new_maps(maps.shape, maps.dtype)
        context.mark_dirty(output)
        return output

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, gradient: Tensor | None) -> tuple[Tensor | None, ...]:
        if gradient is None:
            return (None,) * 6
        (maps, weight), facts = context.saved_tensors, context.facts
        places, pulls, scale = as_places(maps), as_places(gradient), facts.scale
        given = places, pulls, facts.gates
        pull, product = _means(partial(_add_pulls, *given, facts.mean), places)
        slope = scale * weight.detach().numpy()
        factors = np.stack([facts.mean, slope, -slope * scale**2 * product, -slope * pull])
        of_maps = new_maps(maps.shape, maps.dtype)
        is_gated = context.needs_input_grad[4] and len(facts.gates)
        of_shortcut = new_maps(maps.shape, maps.dtype) if is_gated else gradient
        found = as_places(of_maps), as_places(of_shortcut) if is_gated else places[:0]
        kernel = partial(_backward, *given, factors.astype("f4"), *found)
        in_ranges(kernel, len(places), torch.get_num_threads())
        of_weight, of_bias = (
            torch.from_numpy((len(places) * mean).astype("f4")) for mean in (product * scale, pull)
        )
        wanted = of_shortcut if context.needs_input_grad[4] else None
        return None, of_maps, of_weight, of_bias, wanted, None


def _means(kernel: Any, places: Array) -> Array:
    """Each channel's means of the two things that a kernel adds up."""
    count, channels = places.shape
    sums = np.zeros((-(-count // _RUN), 2, panel_count(channels), LANES), np.float32)
    in_ranges(partial(kernel, sums), len(sums), torch.get_num_threads())
    return joined_panels(sums.sum(axis=0, dtype=float), channels) / count


@njit(cache=True, nogil=True)
def _add_squares(maps: Array, centre: Array, sums: Array, first: int, last: int) -> None:
    for place in range(first * _RUN, min(last * _RUN, len(maps))):
        for panel in range(sums.shape[2]):
            c = panel_start(panel, maps.shape[1])
            _fetch_ahead(maps, place, c)
            x = load(LANES, maps, (place, c)) - load(LANES, centre, (c,))
            _add(x, x * x, sums, place // _RUN, panel)


@njit(cache=True, nogil=True)
def _forward(
    maps: Array,
    factors: Array,
    added: Array,
    limits: Any,
    found: Array,
    gates: Array,
    first: int,
    last: int,
) -> None:
    for place in range(first, last):
        for panel in range(panel_count(maps.shape[1])):
            c = panel_start(panel, maps.shape[1])
            x = load(LANES, maps, (place, c)) - load(LANES, factors, (0, c))
            y = x * load(LANES, factors, (1, c)) + load(LANES, factors, (2, c))
            if len(added):
                y = y + load(LANES, added, (place, c))
            if len(gates):
                gates[place, panel] = pack(y > limits[0]) & pack(y < limits[1])
                y = where(y < limits[0], limits[0], where(y > limits[1], limits[1], y))
            store(y, found, (place, c))


@njit(cache=True, nogil=True)
def _add_pulls(
    maps: Array, pulls: Array, gates: Array, mean: Array, sums: Array, first: int, last: int
) -> None:
    for place in range(first * _RUN, min(last * _RUN, len(maps))):
        for panel in range(sums.shape[2]):
            c = panel_start(panel, maps.shape[1])
            _fetch_ahead(maps, place, c)
            _fetch_ahead(pulls, place, c)
            pull = _gated(load(LANES, pulls, (place, c)), gates, place, panel)
            x = load(LANES, maps, (place, c)) - load(LANES, mean, (c,))
            _add(pull, pull * x, sums, place // _RUN, panel)


@njit(cache=True, nogil=True)
def _backward(
    maps: Array,
    pulls: Array,
    gates: Array,
    factors: Array,
    of_maps: Array,
    of_shortcut: Array,
    first: int,
    last: int,
) -> None:
    for place in range(first, last):
        for panel in range(panel_count(maps.shape[1])):
            c = panel_start(panel, maps.shape[1])
            pull = _gated(load(LANES, pulls, (place, c)), gates, place, panel)
            x = load(LANES, maps, (place, c)) - load(LANES, factors, (0, c))
            rest = x * load(LANES, factors, (2, c)) + load(LANES, factors, (3, c))
            store(pull * load(LANES, factors, (1, c)) + rest, of_maps, (place, c))
            if len(of_shortcut):
                store(pull, of_shortcut, (place, c))


@njit(inline="always")
def _fetch_ahead(maps: Array, place: int, c: int) -> None:
    """Every cache line of a panel. Asking for every other one is slower than asking for none."""
    for lane in range(0, LANES, 64 // maps.itemsize):
        prefetch(maps, (place, c + lane + _AHEAD))


@njit(inline="always")
def _gated(pull: Any, gates: Array, place: int, panel: int) -> Any:
    return where(unpack(gates[place, panel]), pull, 0.0) if len(gates) else pull


@njit(inline="always")
def _add(one: Any, other: Any, sums: Array, run: int, panel: int) -> None:
    store(load(LANES, sums, (run, 0, panel, 0)) + one, sums, (run, 0, panel, 0))
    store(load(LANES, sums, (run, 1, panel, 0)) + other, sums, (run, 1, panel, 0))
