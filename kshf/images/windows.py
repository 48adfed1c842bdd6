"""Images of fixed-length windows, whose axes have the same scale in every recording."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from kshf.dsp import preparation
from kshf.dsp.transforms.mfcc import mel_spectrogram
from kshf.dsp.transforms.spectra import decibels_under_peak
from kshf.dsp.types import Array, Signal, Sound
from kshf.errors import KshfError
from kshf.images.colour import SIZE, colour_image
from kshf.images.paper import cwt_picture, shown_part
from kshf.images.pictures import picture
from kshf.representation import Shading, representation

_RANGE_DB = 70.0


def logmel_shading(settings: Mapping[str, Any]) -> Shading:
    return Shading("jet", settings.get("range_db", _RANGE_DB))


@representation(version=1, shading=logmel_shading)
def logmel_windows(
    signal: Signal,
    sample_rate: int,
    *,
    sound: Sound,
    prepare: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Array:
    """Draw a log-mel spectrogram of each window of a recording (``data=logmel``).

    ``settings`` go to :func:`draw_windows` and :func:`logmel_picture`.
    """
    prepared = preparation.prepare(signal, sample_rate, sound=sound, **(prepare or {}))
    return draw_windows(prepared, logmel_picture, **settings)


@representation(version=1, shading=lambda settings: Shading("jet", None))
def cwt_windows(
    signal: Signal,
    sample_rate: int,
    *,
    sound: Sound,
    prepare: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Array:
    """Draw a wavelet scalogram of each window of a recording (``data=win_cwt``).

    ``settings`` go to :func:`draw_windows` and :func:`kshf.images.cwt_image`.
    """
    prepared = preparation.prepare(signal, sample_rate, sound=sound, **(prepare or {}))
    return draw_windows(prepared, cwt_picture, **settings)


def draw_windows(
    prepared: preparation.PreparedRecording,
    draw: Callable[..., Array],
    *,
    window_s: float = 4.0,
    overlap: float = 0.0,
    **settings: Any,
) -> Array:
    """Cut the recording into windows spread evenly from start to end, and ``draw`` each.

    A recording shorter than a window is repeated, because padding would reveal its length.
    """
    if window_s < 0.1 or not 0 <= overlap <= 0.95:
        raise KshfError("data.window_s must be at least 0.1, and data.overlap at most 0.95")
    signal, rate, start_s = shown_part(prepared, segmented=False)
    length = round(window_s * rate)
    spare = max(len(signal) - length, 0)
    starts = np.linspace(0, spare, 1 + round(spare / length / (1 - overlap))).astype(int)
    parts = ((np.resize(signal[k : k + length], length), start_s + k / rate) for k in starts)
    return np.concatenate([draw(part, rate, time_s, **settings) for part, time_s in parts])


def logmel_picture(
    signal: Signal,
    sample_rate: int,
    start_s: float,
    *,
    fmin: float = 20,
    fmax: float = 900,
    filters: int = 64,
    frame_s: float = 0.05,
    range_db: float = _RANGE_DB,
    size: int = SIZE,
) -> Array:
    """Draw a mel spectrogram's loudest ``range_db`` in jet colours, high frequencies on top."""
    if not 0 <= fmin < fmax <= sample_rate / 2:
        raise KshfError(f"the mel band must satisfy 0 <= fmin < fmax <= {sample_rate / 2:g} Hz")
    frame = max(2, round(frame_s * sample_rate))
    power = mel_spectrogram(
        signal,
        sample_rate,
        frame=frame,
        shift=max(1, (len(signal) - frame) // (2 * size)),
        fft_size=1 << (2 * frame).bit_length(),  # fine bins, so each mel band gets at least one
        filters=filters,
        fmin=fmin,
        fmax=fmax,
    )
    decibels = decibels_under_peak(power, range_db)
    return picture(
        colour_image(decibels[::-1], size),
        time_s=(start_s, start_s + len(signal) / sample_rate),
        band=(fmin, fmax),
        scale="mel",
    )
