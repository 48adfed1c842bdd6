"""The power of short frames in bands of frequency."""

import numpy as np
from scipy import fft

from kshf.dsp.types import Array


def filtered_power(frames: Array, window: Array, filters: Array, fft_size: int) -> Array:
    """Shape ``(frames, filters)``. A frame is a row, and a filter is a column over the bins."""
    padded = np.zeros((len(frames), fft_size), frames.dtype)
    np.multiply(frames, window.astype(frames.dtype), out=padded[:, : len(window)])
    used = np.flatnonzero(filters.any(axis=1)).max(initial=0) + 1
    spectra = fft.rfft(padded)[:, :used]
    return (spectra.real**2 + spectra.imag**2) @ filters[:used]
