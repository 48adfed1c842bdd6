"""Exact sample entropy. For speed, stretches of signal are compared 64 at a time as bits."""

import numpy as np
from numba import njit

from kshf.dsp.simd import count_bits, load
from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError
from kshf.runtime.compiling import compiled

_WORDS = 32  # 64-bit integers compared at once; few, so that the lookup table fits the CPU's cache
_BLOCK = 64 * _WORDS


def sample_entropy(signal: Signal, dimension: int, tolerance: float) -> float:
    """Return the sample entropy, which is higher for a less predictable signal.

    It is Richman and Moorman's ``-ln(A / B)``. Of all pairs of templates (runs of ``dimension``
    samples), ``B`` match, and ``A`` of those still match one sample later.

    Parameters
    ----------
    signal : shape ``(samples,)``.
    dimension : a template's length in samples.
    tolerance : the largest difference between matching samples, in the signal's units. The usual
        choice is ``0.2 * signal.std()``.

    Returns
    -------
    The entropy in nats. It is ``inf`` if ``A`` is zero, and ``nan`` if ``B`` is too.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=5000)
    >>> round(sample_entropy(noise, 2, 0.2), 1)
    2.2
    """
    values = np.ascontiguousarray(signal, dtype=float)
    if not (isinstance(dimension, int | np.integer) and dimension >= 1 and tolerance >= 0):
        raise KshfError("sample entropy needs a whole dimension >= 1 and a tolerance >= 0")
    if values.ndim != 1 or values.size < dimension + 2 or not np.isfinite(values).all():
        raise KshfError(f"sample entropy needs one channel of {dimension + 2}+ finite samples")
    order = np.argsort(values)
    low, high = _neighbour_ranks(values, order, float(tolerance))
    shorter, longer = _count_matches(order, low, high, int(dimension))
    if longer == 0:
        return np.inf if shorter else np.nan
    return float(np.log(shorter / longer))


@compiled
def _neighbour_ranks(values: Array, order: Array, tolerance: float) -> tuple[Array, Array]:
    """For each signal value, find the range of the sorted values within ``tolerance`` of it."""
    low, high = np.empty_like(order), np.empty_like(order)
    start = stop = 0
    for sample in order:
        while values[sample] - values[order[start]] > tolerance:
            start += 1
        while stop < order.size and values[order[stop]] - values[sample] <= tolerance:
            stop += 1
        low[sample], high[sample] = start, stop
    return low, high


@compiled
def _count_matches(order: Array, low: Array, high: Array, dimension: int) -> tuple[int, int]:
    """Count sample entropy's B and A: similar pairs of length ``dimension``, and of one more.

    Each stretch of signal (template) is compared with 2048 others at once, one bit for each. Bit
    ``b`` of integer ``w`` stands for number ``b * _WORDS + w`` of those, so "one time step later"
    is the next integer and needs no bit shift.
    """
    templates, words = order.size - dimension, _WORDS + dimension
    table = np.zeros((_BLOCK + dimension + 1, words), np.uint64)
    row_of_rank = np.zeros(order.size + 1, np.uint32)
    present, shorter, longer = np.empty(_WORDS, np.uint64), 0, 0
    for first in range(0, templates, _BLOCK):
        size = min(_BLOCK, templates - first)
        _fill_table(table, row_of_rank, order, first, size + dimension)
        present[:] = 0
        for offset in range(size):
            present[offset % _WORDS] |= np.uint64(1) << np.uint64(offset // _WORDS)

        reach = first + size + dimension
        below, upto = row_of_rank[low[:reach]], row_of_rank[high[:reach]]
        for template in range(first + size):
            matches = load(_WORDS, present, (0,))
            for lag in range(dimension):
                matches = matches & _near(table, below, upto, template, lag)
            # Count each similar pair twice, and halve at the end. Two stretches in this batch meet
            # twice anyway (a with b, b with a); one from an earlier batch meets them once.
            weight = 2 if template < first else 1
            shorter += weight * count_bits(matches)
            longer += weight * count_bits(matches & _near(table, below, upto, template, dimension))
    return (shorter - templates) // 2, (longer - templates) // 2


@njit(inline="always")
def _near(table: Array, below: Array, upto: Array, template: int, lag: int) -> Array:
    """Compare one stretch of signal with 2048 others at offset ``lag``; a 1 bit means close."""
    sample = np.uint64(template + lag)
    return load(_WORDS, table, (upto[sample], lag)) ^ load(_WORDS, table, (below[sample], lag))


@compiled
def _fill_table(table: Array, row_of_rank: Array, order: Array, first: int, size: int) -> None:
    """Fill a lookup table: row ``k`` has a 1 bit for the ``k`` smallest of ``size`` values.

    They are the signal's values from index ``first``. The XOR of two rows then marks all values
    within a range, without comparing them one by one.
    """
    row, words = 0, table.shape[1]
    for rank, sample in enumerate(order):
        offset = sample - first
        if 0 <= offset < size:
            row += 1
            for word in range(words):
                table[row, word] = table[row - 1, word]
            for word in range(offset % _WORDS, min(words, offset + 1), _WORDS):
                bit = (offset - word) // _WORDS
                if bit < 64:
                    table[row, word] |= np.uint64(1) << np.uint64(bit)
        row_of_rank[rank + 1] = row
