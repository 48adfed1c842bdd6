"""The power of short frames in bands of frequency."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from kshf.dsp.types import Array, Signal


def filtered_power(
    signal: Signal,
    starts: Array,
    window: Array,
    filters: Array,
    fft_size: int,
    *,
    remove_mean: bool = False,
) -> Array:
    """Return the power of each frame in each frequency filter, shape ``(filters, frames)``.

    The frames begin at the samples ``starts``.
    A filter is a column of ``filters``, with a row for each bin. float32 stays float32.
    """
    kind = np.result_type(signal, np.float32)
    signal, window, filters = (np.asarray(each, kind) for each in (signal, window, filters))
    is_inside = starts.min(initial=0) >= 0 and starts.max(initial=0) + len(window) <= len(signal)
    if not is_inside or len(window) > fft_size or len(filters) != fft_size // 2 + 1:
        raise ValueError("the frames must fit the signal, and the window and filters the FFT")
    frames = sliding_window_view(signal, len(window))[starts]
    if remove_mean:
        frames -= frames.mean(axis=1, keepdims=True)
    spectra = fft.rfft(frames * window, fft_size)
    return filters.T @ (spectra.real**2 + spectra.imag**2).T


def decibels_under_peak(power: Array, range_db: float) -> Array:
    """Convert power to dB relative to its maximum, floored at ``-range_db``."""
    floored = np.maximum(power / (power.max() or 1), 10 ** (-range_db / 10))
    return np.log(floored) * float(10 / np.log(10))  # NumPy's log10 is several times slower.
