"""Detecting copies of a recording, even after re-encoding, filtering or trimming.

Filtering changes how loud a narrow frequency band is, but not when it gets louder or quieter. So
that pattern around each peak is hashed to find likely copies, which are then confirmed by comparing
the phases of their waveforms.
"""

from itertools import pairwise

import numpy as np
from scipy import fft, ndimage

from kshf.dsp.resampling import resample
from kshf.dsp.types import Array, Signal

STEP_RATE = 400
"""The sample rate, in Hz, of the narrow-band signals that :func:`bands` returns."""

LANDMARKS_VERSION = 1
"""Increase this when :func:`landmarks` computes other hashes, so that cached ones are renewed."""

_RATE = 1200
_EDGES_HZ = (30, 70, 120, 180, 250, 330, 430)
_BITS, _STRIDE = 24, 6
_APART_S = 0.15
_LONGEST_S = 180
_SHORTEST_OVERLAP_S = 0.8
_SLACK = 8  # extra 2.5 ms shifts tried each way when aligning copies, as filters delay the sound


def bands(signal: Signal, sample_rate: int) -> Array:
    """Split a recording into six equalised bands (30-430 Hz), as complex ``(bands, time)``."""
    sound = resample(signal[: _LONGEST_S * sample_rate].astype(np.float32), sample_rate, _RATE)
    steps = fft.next_fast_len(len(sound) * STEP_RATE // _RATE + STEP_RATE // 4)
    spectrum = fft.rfft(sound / (np.abs(sound).max(initial=0) or 1), steps * _RATE // STEP_RATE)
    per_hz = steps / STEP_RATE
    power = ndimage.uniform_filter1d(
        np.abs(spectrum).astype(float) ** 2, max(3, round(20 * per_hz))
    )
    spectrum = spectrum / np.sqrt(np.abs(power) + 1e-12 * power.max() + 1e-30)
    shifted = np.zeros((len(_EDGES_HZ) - 1, steps), np.complex64)
    for row, (low, high) in zip(shifted, pairwise(_EDGES_HZ), strict=True):
        first, last = round(low * per_hz), round(high * per_hz)
        # Downsample the band by wrapping its FFT bins around. Moving it to 0 Hz instead would make
        # its phase depend on the recording's length, and trimmed copies would not match.
        row[np.arange(first, last) % steps] = spectrum[first:last] * np.hanning(last - first) ** 0.5
    return fft.ifft(shifted)[:, : len(sound) * STEP_RATE // _RATE]


def landmarks(narrow: Array) -> Array:
    """Fingerprint a recording: hash the rises and falls on each side of each loudness peak.

    ``narrow`` is the output of :func:`bands`. Each row of the result is (hash, time step).
    """
    loudness, reach = np.abs(narrow), _BITS * _STRIDE
    highest = ndimage.maximum_filter1d(loudness, 2 * round(_APART_S * STEP_RATE) + 1)
    band, step = np.nonzero((loudness == highest) & (loudness > 0))
    rows = []
    for side, sign in enumerate((1, -1)):
        places = step[:, None] + sign * (2 * _STRIDE + np.arange(0, reach + 1, _STRIDE))
        inside = (places[:, -1] >= 0) & (places[:, -1] < loudness.shape[1])
        rises = np.diff(loudness[band[inside, None], places[inside]]) > 0
        keys = (rises @ (1 << np.arange(_BITS))) + ((2 * band[inside] + side) << _BITS)
        rows.append(np.column_stack([keys, step[inside]]))
    return np.concatenate(rows).astype(np.int32)


def is_same_sound(one: Array, other: Array, lag: int) -> bool:
    """Return whether two recordings are copies: their phases agree in two or more bands.

    Both are outputs of :func:`bands`, and ``one`` is ``lag`` steps later than ``other``.
    """
    one, other = one[:, max(lag, 0) :], other[:, max(-lag, 0) :]
    size = min(one.shape[1], other.shape[1]) - 2 * _SLACK
    if size < _SHORTEST_OVERLAP_S * STEP_RATE:
        return False
    one, other = (x[:, : size + 2 * _SLACK] for x in (one, other))
    one, other = (x / np.maximum(np.abs(x), 1e-20) for x in (one, other))
    middle = other[:, _SLACK:-_SLACK].conj()
    locks = [np.abs((one[:, k : k + size] * middle).mean(axis=1)) for k in range(2 * _SLACK + 1)]
    independent = np.diff(_EDGES_HZ) * size / STEP_RATE / 2
    return bool((np.max(locks, axis=0) > np.maximum(0.6, 3.5 / np.sqrt(independent))).sum() >= 2)
