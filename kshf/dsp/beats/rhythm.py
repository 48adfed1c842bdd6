"""Two measures of how distinct a recording's beats are."""

import numpy as np
from scipy import fft, ndimage

from kshf.dsp.beats.envelope import BandPowers, frames
from kshf.dsp.types import Array


def clarity_db(bands: BandPowers, beats: Array) -> float:
    """The beats' median level minus the 95th percentile of the level between them."""
    level = bands.level_db(0, 320)
    near = ndimage.maximum_filter1d(level, frames(0.1))
    between = np.zeros(len(level), dtype=bool)
    between[max(beats[0] - frames(1.0), 0) : beats[-1] + frames(1.0)] = True
    for beat in beats:  # Exclude each tap and its murmur.
        between[max(beat - frames(0.1), 0) : beat + frames(0.22)] = False
    stray = np.percentile(level[between], 95) if between.any() else np.median(level)
    return float(np.median(near[beats]) - stray)


def periodicity(bands: BandPowers) -> float:
    """The highest autocorrelation of the level at lags of 0.25-2 s, a median over 5 s pieces."""
    level = np.maximum(bands.level_db(40, 640), 0)
    peaks = []
    for piece in np.array_split(level, max(1, len(level) // frames(5.0))):
        spectrum = fft.rfft(piece - piece.mean(), 2 * len(piece))
        correlation = fft.irfft(np.abs(spectrum) ** 2)[: len(piece)]
        best = correlation[frames(0.25) : frames(2.0)].max(initial=0)
        # Add 0.5 dB of noise to the variance, so that a steady tone's faint ripple scores low.
        peaks.append(best / (correlation[0] + 0.5**2 * len(piece)))
    return float(np.median(peaks))
