"""Mel spectrograms and mel-frequency cepstral coefficients (MFCCs)."""

from functools import lru_cache

import numpy as np
from scipy import fft

from kshf.dsp.transforms.spectra import filtered_power
from kshf.dsp.types import Array, Signal


def mel_spectrogram(
    signal: Signal,
    sample_rate: int,
    *,
    frame: int,
    shift: int,
    filters: int,
    fmin: float = 0.0,
    fmax: float | None = None,
    fft_size: int | None = None,
) -> Array:
    """Return the power in HTK mel bands of Hamming-windowed frames, ``(filters, frames)``.

    ``frame``, ``shift`` and ``fft_size`` count samples. Only whole frames are taken; a signal
    shorter than one is padded with zeros.
    """
    fft_size = fft_size or frame
    if len(signal) < frame:
        signal = np.pad(signal, (0, frame - len(signal)))
    starts = np.arange(0, len(signal) - frame + 1, shift)
    bank = _mel_filters(fft_size, sample_rate, filters, fmin, fmax or sample_rate / 2)
    return filtered_power(signal, starts, np.hamming(frame), bank, fft_size)


def mfcc(
    signal: Signal,
    sample_rate: int,
    *,
    frame: int = 512,
    shift: int = 256,
    filters: int = 26,
    coefficients: int = 26,
    pre_emphasis: float = 0.97,
    floor: float = 1e-10,
    first_coefficient: int = 0,
) -> Array:
    """Return MFCCs, which describe the shape of each frame's spectrum: (coefficients, frames).

    Each frame's mel-band powers are raised to at least ``floor`` (a fixed value, so other clips do
    not affect the result), logged, and cosine-transformed (orthonormal DCT-II). Coefficient 0 is
    the loudness. ``first_coefficient=1`` drops it and appends a row of zeros, so that 26 filters
    still give 26 rows.
    """
    signal = np.asarray(signal, dtype=np.float64)
    emphasised = np.append(signal[:1], signal[1:] - pre_emphasis * signal[:-1])
    power = mel_spectrogram(emphasised, sample_rate, frame=frame, shift=shift, filters=filters)
    cepstra = fft.dct(np.log(np.maximum(power, floor)), axis=0, norm="ortho")
    return np.pad(cepstra[first_coefficient:], ((0, first_coefficient), (0, 0)))[:coefficients]


@lru_cache(maxsize=16)
def _mel_filters(fft_size: int, sample_rate: int, count: int, fmin: float, fmax: float) -> Array:
    # Import torchaudio only here, because it loads torch, which locating beats does not need.
    from kshf.runtime.devices import explain_import_errors

    with explain_import_errors("torchaudio"):
        from torchaudio.functional import melscale_fbanks

    bins = fft_size // 2 + 1
    return melscale_fbanks(bins, fmin, fmax, count, sample_rate, mel_scale="htk").numpy()
