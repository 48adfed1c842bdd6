"""Loudness over time: the Shannon envelope, and the power in octave bands."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from kshf.dsp.transforms.spectra import filtered_power
from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError

FRAME_RATE = 100
"""Frames per second of the octave-band powers that ``band_powers`` returns."""


@dataclass(frozen=True)
class Envelope:
    """A loudness curve: ``values[i]`` is the loudness around index ``centres[i]`` of the signal."""

    values: Array
    centres: Array


@dataclass(frozen=True)
class BandPowers:
    """A spectrogram in octave bands: ``power`` is (bands, 10 ms frames), ``hz`` their centres."""

    power: Array
    hz: Array

    def between(self, low_hz: float, high_hz: float) -> Array:
        """Return the rows of ``power`` whose octave is centred from ``low_hz`` to ``high_hz``."""
        return self.power[(self.hz >= low_hz) & (self.hz < high_hz)]

    def level_db(self, low_hz: float = 0.0, high_hz: float = np.inf) -> Array:
        """Return the loudness over time in a frequency range, in dB above the median level."""
        rows = self.between(min(low_hz, self.hz[-1]), high_hz)
        return decibels((rows / np.median(rows, axis=1, keepdims=True)).mean(axis=0))

    def hiss_db(self, low_hz: float = 320.0) -> Array:
        """Return the level of lasting hiss, as from an open valve, in dB; brief beats drop out."""
        return running_percentile(self.level_db(low_hz), 20, 1.0, ahead=True)

    def during(self, start: int, end: int | None = None) -> "BandPowers":
        return BandPowers(self.power[:, start:end], self.hz)


def shannon_envelope(
    signal: Signal, sample_rate: int, *, frame_s: float = 0.04, overlap: float = 0.5
) -> Envelope:
    """Return each frame's Shannon energy (a loudness measure), z-scored and floored at zero."""
    size = round(frame_s * sample_rate)
    hop = round(size * (1 - overlap))
    if not 1 <= hop <= size:
        raise KshfError("beats.frame_s must be positive and beats.overlap from 0 to under 1")
    peak = np.abs(signal).max(initial=0)
    if len(signal) < size or peak == 0:
        return Envelope(np.zeros(1), np.array([len(signal) // 2]))
    square = np.square(signal / peak)
    terms = sliding_window_view(square * np.log(square + 1e-30), size)[::hop]
    energy = -np.einsum("ij->i", terms).astype(float) / size
    scores = (energy - energy.mean()) / (energy.std() + 1e-12)
    return Envelope(np.maximum(scores, 0), size // 2 + hop * np.arange(len(energy)))


def band_powers(
    signal: Signal, sample_rate: int, *, frame_s: float = 0.064, range_db: float = 70.0
) -> BandPowers:
    """Return the power over time of the peak-normalised signal, in octave bands from 20 Hz up.

    A floor ``range_db`` under the mean is added, so that rounding errors in empty bands and digital
    silence are not detected as sounds.
    """
    size = round(frame_s * sample_rate)
    scaled = (signal / (np.abs(signal).max() or 1)).astype(np.float32)
    padded = np.pad(scaled, (0, max(0, size - len(signal))))
    # Shift the first and last FFT windows to lie inside the signal, because the jump to zero
    # padding would look like a click.
    centres = np.arange(0, len(signal) * FRAME_RATE, sample_rate) // FRAME_RATE
    starts = np.clip(centres - size // 2, 0, len(padded) - size)

    lows = 20.0 * 2 ** np.arange(7)
    lows = lows[lows < 0.4 * sample_rate]
    hz = fft.rfftfreq(size, 1 / sample_rate)
    members = ((hz >= lows[:, None]) & (hz < 2 * lows[:, None])).astype(np.float32)
    window = np.hanning(size)
    power = filtered_power(padded, starts, window, members.T, size, remove_mean=True).astype(float)
    floor = max(power.sum(axis=0).mean() * 10 ** (-range_db / 10), 1e-12)
    return BandPowers(_fill_silence(power, floor) + floor, lows * np.sqrt(2))


def _fill_silence(power: Array, floor: float) -> Array:
    """Replace 2 s or more of digital silence by background noise, or the rest would seem loud."""
    silent = power.sum(axis=0) < floor
    silent = ndimage.grey_opening(silent, frames(2.0))
    if silent.any() and not silent.all():
        power[:, silent] = np.percentile(power[:, ~silent], 20, axis=1, keepdims=True)
    return power


def running_percentile(
    curve: Array, percent: float, window_s: float, *, ahead: bool = False
) -> Array:
    """Return a moving percentile, over a window centred on each frame or ``ahead`` of it."""
    half = frames(window_s / 2)
    padded = np.pad(curve, 2 * half, mode="symmetric")
    first = 3 * half if ahead else 2 * half
    return ndimage.percentile_filter(padded, percent, 2 * half + 1)[first : first + len(curve)]


def decibels(power: Array) -> Array:
    return 10 * np.log10(power)


def frames(seconds: float) -> int:
    """Convert seconds to a count of 10 ms frames, at least one: 0.25 s gives 25."""
    return max(1, round(seconds * FRAME_RATE))
