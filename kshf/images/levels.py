"""``data=levels``: small grey log-mel spectrograms, in which a pixel's value is a level in dB."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from kshf.dsp import preparation
from kshf.dsp.transforms.spectra import decibels_under_peak, filtered_power
from kshf.dsp.types import Array, Signal, Sound
from kshf.errors import KshfError
from kshf.images.pictures import picture
from kshf.images.windows import draw_windows
from kshf.representation import Shading, representation

RANGE_DB = 100.0
"""The dB range of a grey spectrogram, from white (the window's loudest point) to black."""


def level_shading(settings: Mapping[str, Any]) -> Shading:
    return Shading("grey", RANGE_DB)


@representation(version=1, shading=level_shading)
def level_windows(
    signal: Signal,
    sample_rate: int,
    *,
    sound: Sound,
    prepare: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Array:
    """Draw a small grey log-mel spectrogram of each window of a recording (``data=levels``).

    ``settings`` go to ``draw_windows`` and :func:`level_picture`.
    """
    prepared = preparation.prepare(signal, sample_rate, sound=sound, **(prepare or {}))
    return draw_windows(prepared, level_picture, **settings)


def level_picture(
    signal: Signal,
    sample_rate: int,
    start_s: float,
    *,
    fmin: float = 20,
    fmax: float = 800,
    filters: int = 32,
    frame_s: float = 0.05,
    frame_rate: int = 50,
) -> Array:
    """Draw one window's grey log-mel spectrogram, with high frequencies on top."""
    frames = level_frames(
        len(signal),
        sample_rate,
        fmin=fmin,
        fmax=fmax,
        filters=filters,
        frame_s=frame_s,
        frame_rate=frame_rate,
    )
    padded = np.pad(signal, frames.padding, "reflect")
    power = filtered_power(padded, frames.starts, frames.window, frames.bank, frames.fft_size)
    decibels = decibels_under_peak(power, RANGE_DB)
    grey = np.rint(255 * (1 + decibels[::-1] / RANGE_DB)).astype(np.uint8)
    return picture(
        np.stack([grey] * 3, axis=2),
        time_s=(start_s, start_s + len(signal) / sample_rate),
        band=(fmin, fmax),
        scale="mel",
    )


class SpectrogramFraming(NamedTuple):
    """The padding, frame positions, window and mel filters that compute a grey spectrogram."""

    padding: tuple[int, int]
    starts: Array
    window: Array
    bank: Array
    fft_size: int


def level_frames(
    length: int,
    sample_rate: int,
    *,
    fmin: float,
    fmax: float,
    filters: int,
    frame_s: float,
    frame_rate: int,
) -> SpectrogramFraming:
    if not 0 <= fmin < fmax <= sample_rate / 2:
        raise KshfError(f"the mel band must satisfy 0 <= fmin < fmax <= {sample_rate / 2:g} Hz")
    frame = max(4, round(frame_s * sample_rate))
    starts = np.arange(length * frame_rate // sample_rate) * sample_rate // frame_rate
    size = 1 << (2 * frame).bit_length()
    bank = _filters(size, sample_rate, filters, fmin, fmax)
    # Use a Hann window: Hamming's side lobes would leak a loud beat into the quiet bands.
    return SpectrogramFraming((frame // 2, frame), starts, np.hanning(frame), bank, size)


@lru_cache(maxsize=4)
def _filters(size: int, sample_rate: int, count: int, fmin: float, fmax: float) -> Array:
    mels = np.log1p(np.fft.rfftfreq(size, 1 / sample_rate) / 700)
    edges = np.linspace(np.log1p(fmin / 700), np.log1p(fmax / 700), count + 2)
    triangles = 1 - np.abs(mels[:, None] - edges[1:-1]) / (edges[1] - edges[0])
    return np.maximum(triangles, 0).astype("f4")
