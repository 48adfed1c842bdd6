"""Filters without delay."""

from typing import Any

import numpy as np
from numba import njit
from scipy.signal import sosfilt_zi

from kshf.dsp.types import Array, Signal


class ZeroPhase:
    """SciPy's ``sosfiltfilt`` with fixed ``sections``, several times quicker on short signals."""

    def __init__(self, sections: Array) -> None:
        self.sections, self.rest = sections, sosfilt_zi(sections)
        first_order = min((sections[:, 2] == 0).sum(), (sections[:, 5] == 0).sum())
        self.margin = 3 * (2 * len(sections) + 1 - int(first_order))

    def __call__(self, signal: Signal) -> Signal:
        """float64, from a signal that is longer than ``margin``."""
        edge = self.margin
        if len(signal) <= edge:
            raise ValueError(f"this filter needs more than {edge} samples")
        before, after = signal[edge:0:-1], signal[-2 : -edge - 2 : -1]
        padded = np.concatenate(
            [2 * signal[0] - before, signal, 2 * signal[-1] - after], dtype=float
        )
        _there_and_back(padded, self.sections, self.rest)
        return padded[edge:-edge]


@njit(cache=True, nogil=True, fastmath={"contract"})
def _there_and_back(signal: Signal, sections: Array, rest: Array) -> None:
    for values in (signal[::1], signal[::-1]):
        first = values[0]
        # Two sections at once, since each alone mostly waits for its own last output.
        for k in range(0, len(sections), 2):
            one, other = sections[k], sections[min(k + 1, len(sections) - 1)]
            state = rest[k, 0] * first, rest[k, 1] * first
            is_pair = k + 1 < len(sections)
            later = (rest[k + 1, 0] * first, rest[k + 1, 1] * first) if is_pair else state
            for n, value in enumerate(values):
                output, state = _step(one, value, state)
                if is_pair:
                    output, later = _step(other, output, later)
                values[n] = output


@njit(inline="always")
def _step(section: Array, value: float, state: tuple[float, float]) -> tuple[float, Any]:
    output = section[0] * value + state[0]
    near = (section[1] * value + state[1]) - section[4] * output
    return output, (near, section[2] * value - section[5] * output)
