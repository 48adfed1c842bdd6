"""Filters without delay."""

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
        for section in range(len(sections)):
            b0, b1, b2, _, a1, a2 = sections[section]
            near, far = rest[section, 0] * first, rest[section, 1] * first
            for k, value in enumerate(values):
                values[k] = output = b0 * value + near
                near, far = (b1 * value + far) - a1 * output, b2 * value - a2 * output
