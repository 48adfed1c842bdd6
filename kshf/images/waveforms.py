"""``data=waveform``: windows of the sound itself, for networks that need no image."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.signal import butter, sosfiltfilt

from kshf.dsp import preparation
from kshf.dsp.types import Array, Signal, Sound
from kshf.errors import KshfError
from kshf.images.levels import level_picture, level_shading
from kshf.images.windows import draw_windows
from kshf.representation import representation

_FILTER_ORDER = 4


def waveform(signal: Signal, sample_rate: int, start_s: float = 0.0) -> Array:
    """One window of sound, as a representation returns it. Concatenate several of one length.

    Parameters
    ----------
    signal : shape ``(samples,)``. A network is given these values as float32.
    sample_rate : in Hz. It must be ``data.prepare.rate``, or 4000 if that is not set.
    start_s : where the window starts in its recording, in seconds.

    Examples
    --------
    >>> waveform(np.zeros(8000), 4000)["waveform"].shape
    (1, 8000)
    """
    if np.ndim(signal) != 1:
        raise KshfError(f"a waveform must have the shape (samples,), not {np.shape(signal)}")
    fields = [("waveform", "f4", (len(signal),)), ("time_s", "f8", 2), ("sample_rate", "f8")]
    time_s = start_s, start_s + len(signal) / sample_rate
    return np.array([(signal, time_s, sample_rate)], dtype=fields)


@representation(version=1)
def waveform_windows(
    signal: Signal,
    sample_rate: int,
    *,
    sound: Sound,
    prepare: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Array:
    """Cut a recording into band-passed windows (``data=waveform``).

    ``settings`` go to ``draw_windows`` and :func:`band_passed_waveform`.
    """
    prepared = preparation.prepare(signal, sample_rate, sound=sound, **(prepare or {}))
    return draw_windows(prepared, band_passed_waveform, **settings)


@representation(version=1, shading=level_shading)
def level_waveform_windows(
    signal: Signal,
    sample_rate: int,
    *,
    sound: Sound,
    prepare: Mapping[str, Any] | None = None,
    waveform_fmin: float | None = 25.0,
    waveform_fmax: float | None = 900.0,
    **settings: Any,
) -> Array:
    """Draw a grey log-mel spectrogram of each window, stored with that window's ``waveform``.

    The waveform has half precision, which halves the cache. ``settings`` go to ``level_windows``.
    """

    def draw(window: Signal, rate: int, start_s: float, **picture_settings: Any) -> Array:
        picture = level_picture(window, rate, start_s, **picture_settings)
        band = band_passed_waveform(window, rate, start_s, fmin=waveform_fmin, fmax=waveform_fmax)
        fields = [*picture.dtype.descr, ("waveform", "f2", (len(window),))]
        return np.array([(*picture[0], band["waveform"][0])], fields)

    prepared = preparation.prepare(signal, sample_rate, sound=sound, **(prepare or {}))
    return draw_windows(prepared, draw, **settings)


def band_passed_waveform(
    signal: Signal,
    sample_rate: int,
    start_s: float,
    *,
    fmin: float | None = 25.0,
    fmax: float | None = 900.0,
) -> Array:
    """Filter one window without a phase shift, and scale it to a peak of 1.

    ``fmin=None`` gives a low-pass filter, ``fmax=None`` a high-pass, and both no filter.
    """
    if fmin or fmax is not None:
        signal = sosfiltfilt(_band_filter(sample_rate, fmin, fmax), signal)
    return waveform(signal / (np.abs(signal).max() or 1), sample_rate, start_s)


@lru_cache(maxsize=4)
def _band_filter(sample_rate: int, fmin: float | None, fmax: float | None) -> Array:
    edges = [0, *([fmin] if fmin else []), *([] if fmax is None else [fmax]), sample_rate / 2]
    if not (np.diff(edges) > 0).all():
        raise KshfError(f"the band must satisfy 0 <= data.fmin < data.fmax < {edges[-1]:g} Hz")
    if fmin and fmax:
        return butter(_FILTER_ORDER, (fmin, fmax), "bandpass", fs=sample_rate, output="sos")
    kind = "highpass" if fmin else "lowpass"
    return butter(_FILTER_ORDER, edges[1], kind, fs=sample_rate, output="sos")
