"""Choosing the pattern length for sample entropy, by the method of Cao, Physica D 110:43 (1997)."""

import numpy as np

from kshf.dsp.simd import anywhere, full, load, store, where
from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError
from kshf.runtime.compiling import compiled

_CHUNK = 32
_DUPLICATE = 1e-6  # in SDs; closer points are duplicates, which Cao's method skips


def cao_dimension(
    signal: Signal, *, max_dimension: int = 10, saturation: float = 0.85, queries: int | None = 500
) -> int:
    """Return how many consecutive values describe the signal's state (embedding dimension).

    It is the first dimension whose ``cao_e1`` reaches ``saturation``, or else ``max_dimension``.
    """
    if not 0 < saturation <= 1:
        raise KshfError(f"Cao's saturation must be above 0 and at most 1, not {saturation}")
    saturated = cao_e1(signal, max_dimension=max_dimension, queries=queries) >= saturation
    return int(saturated.argmax()) + 1 if saturated.any() else max_dimension


def cao_e1(signal: Signal, *, max_dimension: int = 10, queries: int | None = 500) -> Array:
    """Return Cao's E1 ratio for dimensions 1 to ``max_dimension``; it nears 1 once they suffice.

    Distances use the maximum norm, and the embedding has a delay of one sample.
    E1 is a ratio of means over points. They are taken over ``queries`` points drawn with a fixed
    seed, or over all if it is ``None``. Each point's neighbour is the nearest in the whole signal.
    """
    if max_dimension < 1 or (queries is not None and queries < 1):
        raise KshfError("Cao's method needs max_dimension >= 1 and queries >= 1 or null")
    points = signal.size - max_dimension - 1
    if points < 2 or not signal.std() > 0:
        raise KshfError(f"Cao's method needs {max_dimension + 3}+ finite samples, not all equal")
    values = ((signal - signal.mean()) / signal.std()).astype(np.float32)
    order = np.argsort(values[:points], kind="stable")
    coordinates = np.full((max_dimension + 2, points + -points % _CHUNK), np.inf, np.float32)
    coordinates[:, :points] = values[order + np.arange(max_dimension + 2)[:, None]]
    chosen = np.random.default_rng(0).permutation(points)[:queries]
    growth = _neighbour_growth(coordinates, np.flatnonzero(np.isin(order, chosen))).mean(axis=0)
    return growth[1:] / growth[:-1]


@compiled
def _neighbour_growth(coordinates: Array, queries: Array) -> Array:
    """Return by what factor nearest neighbours move apart when the embedding gains a dimension.

    There is a row for each point in ``queries``. The points are sorted by their first coordinate,
    so the search spreads out from the query, and stops on a side once that coordinate alone is too
    far for a neighbour in any dimension.
    """
    dimensions, chunks = coordinates.shape[0] - 1, coordinates.shape[1] // _CHUNK
    growth = np.ones((queries.size, dimensions))
    nearest, distances = np.empty(dimensions, np.float32), np.empty(_CHUNK, np.float32)
    for row, query in enumerate(queries):
        nearest[:] = reach = np.float32(np.inf)
        home, open_sides = query // _CHUNK, 2
        for step in range(2 * chunks):
            side = step % 2
            chunk = home + (step + 1) // 2 if side else home - step // 2
            start = chunk * _CHUNK
            edge = start if side else start + _CHUNK - 1
            is_inside = 0 <= chunk < chunks
            if not is_inside or abs(coordinates[0, edge] - coordinates[0, query]) > reach:
                open_sides -= 1
                if not open_sides:
                    break
                continue
            distance, open_sides = full(_CHUNK, 0), 2
            for axis in range(dimensions):
                gap = abs(load(_CHUNK, coordinates, (axis, start)) - coordinates[axis, query])
                distance = where(gap > distance, gap, distance)
                if not anywhere(distance < reach):
                    break
                if anywhere(where(distance > _DUPLICATE, distance, np.inf) < nearest[axis]):
                    store(distance, distances, (0,))
                    for k in range(_CHUNK):
                        if np.float32(_DUPLICATE) < distances[k] < nearest[axis]:
                            nearest[axis] = distances[k]
                            added = coordinates[axis + 1, start + k] - coordinates[axis + 1, query]
                            growth[row, axis] = max(1, abs(added) / distances[k])
                    reach = nearest.max()
    return growth
