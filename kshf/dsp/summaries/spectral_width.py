"""The width and centre of a sound's smoothed spectrum (Sun et al., 2022)."""

from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from kshf.dsp.types import Array, Signal


def spectral_envelope(
    signal: Signal, sample_rate: float, *, bin_hz: float = 1.0, smoothing: Sequence[int] = (19, 35)
) -> Array:
    """Return the smoothed magnitude spectrum, in bins of ``bin_hz`` and scaled to a peak of 1.

    ``smoothing`` lists the widths, in bins, of the moving averages that are applied in turn.
    """
    size = round(sample_rate / bin_hz)
    # A sound longer than the FFT would be cut off. So use an FFT n times as long, and keep every
    # n-th bin.
    fineness = -(-len(signal) // size)
    magnitude = np.abs(fft.rfft(signal, size * fineness))[::fineness]
    for bins in smoothing:
        magnitude = uniform_filter1d(magnitude, bins, mode="mirror")
    return magnitude / (magnitude.max() or 1)


def width_at(envelope: Array, level: float) -> float:
    """Return the bins between a spectrum's first and last crossing of ``level``, or 0 if none.

    The spectrum peaks at 1, so a level of 0.5 gives the width at half its height.
    """
    above = np.flatnonzero(envelope >= level)
    if not above.size:
        return 0.0

    def overhang(edge: int, outside: int) -> float:
        if not 0 <= outside < len(envelope):
            return 0.0
        return (envelope[edge] - level) / (envelope[edge] - envelope[outside])

    first, last = above[0], above[-1]
    return float(last - first + overhang(first, first - 1) + overhang(last, last + 1))


def centre_of_gravity(envelope: Array) -> float:
    """Return the spectral centroid: the mean frequency, in bins, weighted by magnitude."""
    return float(np.arange(len(envelope)) @ envelope / (envelope.sum() or 1))
