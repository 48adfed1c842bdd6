"""Two measures of how distinct a recording's beats are."""

import numpy as np
from scipy import fft, ndimage

from kshf.dsp.beats.envelope import BandPowers, frames
from kshf.dsp.types import Array


def clarity_db(bands: BandPowers, beats: Array) -> float:
    """Return how many dB the median beat is above the noise between beats (its 95th percentile)."""
    level = bands.level_db(0, 320)
    near = ndimage.maximum_filter1d(level, frames(0.1))
    between = np.zeros(len(level), dtype=bool)
    between[max(beats[0] - frames(1.0), 0) : beats[-1] + frames(1.0)] = True
    for beat in beats:  # Exclude each beat and the murmur that may follow it.
        between[max(beat - frames(0.1), 0) : beat + frames(0.22)] = False
    stray = np.percentile(level[between], 95) if between.any() else np.median(level)
    return float(np.median(near[beats]) - stray)


def periodicity(bands: BandPowers) -> float:
    """Return how rhythmic the loudness is: its peak autocorrelation at lags of 0.25-2 s.

    The result is the median over pieces of 5 s.
    """
    level = np.maximum(bands.level_db(40, 640), 0)
    peaks = []
    for piece in np.array_split(level, max(1, len(level) // frames(5.0))):
        spectrum = fft.rfft(piece - piece.mean(), 2 * len(piece))
        correlation = fft.irfft(np.abs(spectrum) ** 2)[: len(piece)]
        best = correlation[frames(0.25) : frames(2.0)].max(initial=0)
        # Add the variance of 0.5 dB of noise to the divisor, or the faint but regular ripple in a
        # steady tone's loudness would score as high as a heartbeat.
        peaks.append(best / (correlation[0] + 0.5**2 * len(piece)))
    return float(np.median(peaks))
