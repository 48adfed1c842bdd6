"""Spectrogram windows, stored with groups of classical features ("views"), such as the MFCCs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kshf.dsp import preparation
from kshf.dsp.resampling import resample
from kshf.dsp.summaries.over_time import cycle_levels, modulation_shares
from kshf.dsp.transforms.mfcc import mel_spectrogram, mfcc
from kshf.dsp.types import Array, Signal, Sound
from kshf.errors import SegmentationError
from kshf.features.cycles import heart_cycles
from kshf.images.levels import level_picture, level_shading
from kshf.images.windows import draw_windows, logmel_picture, logmel_shading
from kshf.representation import if_korotkoff, representation

_RATE = 2000
_FRAME, _SHIFT = 64, 20  # 32 ms every 10 ms
_MODULATION_EDGES_HZ = np.array([0, 0.6, 1.5, 3, 5, 8, 13, 25])
# A Korotkoff beat is cut into thump, murmur, tail and pause at these times after its peak, as
# shares of the beat-to-beat interval. They stand in for S1, systole, S2 and diastole.
_BEAT_EDGES = np.array([-0.06, 0.06, 0.34, 0.44, 0.94])


@representation(version=1, shading=logmel_shading, uses_beats=if_korotkoff)
def logmel_profiles(
    signal: Signal,
    sample_rate: int,
    *,
    sound: Sound,
    prepare: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Array:
    """Draw colour log-mel spectrograms, with the recording's classical features in ``views``."""
    prepared = preparation.prepare(signal, sample_rate, sound=sound, **(prepare or {}))
    pictures = draw_windows(prepared, logmel_picture, **settings)
    return _with_views(pictures, recording_views(prepared, sound))


@representation(version=1, shading=level_shading, uses_beats=if_korotkoff)
def level_profiles(
    signal: Signal,
    sample_rate: int,
    *,
    sound: Sound,
    prepare: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Array:
    """Draw grey log-mel spectrograms, with the recording's classical features in ``views``."""
    prepared = preparation.prepare(signal, sample_rate, sound=sound, **(prepare or {}))
    pictures = draw_windows(prepared, level_picture, **settings)
    return _with_views(pictures, recording_views(prepared, sound))


def view_sizes(samples: Array) -> dict[str, int]:
    """Count the features in each group stored with these images: ``{"cepstrum": 40, ...}``."""
    if "views" not in (samples.dtype.names or ()):
        return {}
    views = samples.dtype["views"]
    return {name: views[name].shape[0] for name in views.names or ()}


def typical_cycle(samples: Array) -> Array:
    """Return the spectrogram of the recording's median heart cycle, in dB above diastole.

    The shape is (8 frequency bands from the lowest, 10 time slices).
    """
    return samples["views"]["cycle_contrast"][0].reshape(8, 10) * (10 / np.log(10))


def _with_views(pictures: Array, views: Mapping[str, Array]) -> Array:
    layout = [(name, "f4", values.size) for name, values in views.items()]
    samples = np.empty(len(pictures), [*pictures.dtype.descr, ("views", layout)])
    samples[list(pictures.dtype.names or ())] = pictures
    for name, values in views.items():
        samples["views"][name] = values.ravel()
    return samples


def recording_views(prepared: preparation.PreparedRecording, sound: Sound) -> dict[str, Array]:
    """Compute five groups of features ("views"), all independent of the recorder's gain.

    Three describe band levels over a heart cycle; MFCCs and modulation describe the whole signal.
    """
    signal = resample(prepared.signal, prepared.sample_rate, _RATE)
    signal = signal / (signal.std() or 1)
    power = mel_spectrogram(
        signal, _RATE, frame=_FRAME, shift=_SHIFT, fft_size=256, filters=16, fmin=20, fmax=900
    )
    levels = np.log(power + 1e-7).reshape(8, 2, -1).mean(axis=1)
    times_s = (np.arange(levels.shape[1]) * _SHIFT + _FRAME / 2) / _RATE
    cycles = _cycles(prepared, signal, sound)
    if len(cycles):
        slices = cycle_levels(levels, times_s, cycles)
    else:  # No beats found: use constant levels, as the MFCC and modulation features still work.
        slices = np.tile(np.median(levels, axis=1)[:, None, None], (1, 1, 10))
    typical = np.median(slices, axis=1)
    upper, lower = np.percentile(slices, [75, 25], axis=1)
    cepstrum = mfcc(signal, _RATE, frame=128, shift=32, coefficients=20)
    return {
        "cycle": typical,
        "cycle_contrast": typical - typical[:, -4:].mean(axis=1, keepdims=True),
        "cycle_spread": (upper - lower).reshape(4, 2, -1).mean(axis=1),
        "cepstrum": np.array([cepstrum.mean(axis=1), cepstrum.std(axis=1)]),
        "modulation": modulation_shares(levels, _RATE / _SHIFT, _MODULATION_EDGES_HZ),
    }


def _cycles(prepared: preparation.PreparedRecording, signal: Signal, sound: Sound) -> Array:
    if sound == "heart":
        try:
            return heart_cycles(signal, _RATE)
        except SegmentationError:
            return np.empty((0, 5))
    anchors = prepared.beats[:, 1] / prepared.sample_rate
    period = np.median(np.diff(anchors)) if len(anchors) > 1 else 0.8
    return anchors[:, None] + period * _BEAT_EDGES
