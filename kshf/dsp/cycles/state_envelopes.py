"""The features for finding S1 and S2: a heart sound's loudness envelopes, sampled at 50 Hz.

The constants are not settings, because the fitted coefficients depend on them.
"""

from functools import partial
from itertools import pairwise

import numpy as np
import pywt
from scipy.fft import next_fast_len
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, hilbert, sosfiltfilt

from kshf.dsp.resampling import resample
from kshf.dsp.types import Array, Signal

STEP_RATE = 50
"""Loudness values per second. Value ``k`` covers the 20 ms that start at ``k / 50`` seconds."""

_RATE = 1000
_STEP = _RATE // STEP_RATE
_BAND_EDGES_HZ = (25, 40, 60, 100, 200, 400)
_CONTEXT_STEPS = (-2, -1, 0, 1, 2)  # Offsets of 20 ms; more would reach a child's next heart sound.
_LEVEL_STEPS = 2 * STEP_RATE  # z-score window: longer than a heart cycle, shorter than most noises
_FLOOR = 0.02  # share of the mean amplitude added before a logarithm, so that silence is not -inf

_PASSBAND, *_BANDS = (
    partial(sosfiltfilt, butter(2, band, "bandpass", fs=_RATE, output="sos"))
    for band in [(_BAND_EDGES_HZ[0], _BAND_EDGES_HZ[-1]), *pairwise(_BAND_EDGES_HZ)]
)
_SMOOTHING = partial(sosfiltfilt, butter(1, 8, fs=_RATE, output="sos"))


def state_envelopes(signal: Signal, sample_rate: float) -> Array:
    """Return 45 features per 20 ms: 9 loudness curves at 5 offsets. The signal must not be flat."""
    sound = resample(np.asarray(signal, dtype=float), sample_rate, _RATE)
    sound = _PASSBAND(sound / np.abs(sound).max())[: sound.size // _STEP * _STEP]
    analytic = np.abs(hilbert(sound, next_fast_len(sound.size))[: sound.size])
    floor = _FLOOR * analytic.mean()
    homomorphic = np.exp(_SMOOTHING(np.log(analytic + floor)))
    bands = np.array([_per_step(np.abs(band(sound))) for band in _BANDS])
    # The four envelopes of Springer et al. (2016); bands[1] replaces their 40-60 Hz power.
    classic = [*map(_per_step, (homomorphic, analytic, _wavelet_detail(sound))), bands[1]]
    # Z-score the five frequency bands with one common SD. That keeps their relative levels, and so
    # the pitch, which tells S1 from S2.
    groups = [envelope[None] for envelope in classic] + [np.log(bands + floor)]
    envelopes = np.vstack([_standardise_locally(group) for group in groups]).T
    steps = np.arange(len(envelopes))
    neighbours = np.clip(steps[:, None] + _CONTEXT_STEPS, 0, steps[-1])
    return envelopes[neighbours].reshape(steps.size, -1)


def _wavelet_detail(sound: Signal) -> Signal:
    """Return the magnitude of the sound at about 60-125 Hz, its third wavelet detail level."""
    levels = pywt.wavedec(np.pad(sound, (0, 256)), "rbio3.9", level=3)
    kept = [level * (index == 1) for index, level in enumerate(levels)]
    return np.abs(pywt.waverec(kept, "rbio3.9")[: sound.size])


def _per_step(values: Array) -> Array:
    return values.reshape(-1, _STEP) @ np.full(_STEP, 1 / _STEP)


def _standardise_locally(rows: Array) -> Array:
    """Z-score in a moving window, so that a knock on the stethoscope does not flatten all beats."""
    centred = rows - uniform_filter1d(rows, _LEVEL_STEPS)
    variance = uniform_filter1d((centred**2).mean(axis=0), _LEVEL_STEPS)
    return centred / np.sqrt(variance + 1e-4 * variance.mean() + np.finfo(float).tiny)
