"""The tunable-Q wavelet transform of Selesnick, IEEE Trans. Signal Process. 59:3560 (2011)."""

from collections.abc import Sequence

import numpy as np
from scipy.fft import irfft, rfft

from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError


def tqwt(
    signal: Signal, *, quality: float = 2.4, redundancy: float = 3.0, levels: int = 6
) -> list[Array]:
    """Return the tunable-Q wavelet coefficients of ``levels + 1`` bands, highest frequency first.

    Together they have the signal's energy. A signal of odd length is padded with one zero.
    """
    if not (quality >= 1 and redundancy > 1 and levels >= 1):
        raise KshfError("the TQWT needs quality >= 1, redundancy > 1 and levels >= 1")
    beta = 2 / (quality + 1)
    alpha = 1 - beta / redundancy
    half = (signal.size + 1) // 2
    spectrum, bands = rfft(signal.astype(float), 2 * half, norm="ortho"), []
    for level in range(levels):
        low_bins = round(alpha ** (level + 1) * half) + 1
        high_bins = round(beta * alpha**level * half) + 1
        if low_bins + high_bins < spectrum.size + 2:
            raise KshfError(f"{signal.size} samples allow {level} TQWT levels, not {levels}")
        low, high = _filters(spectrum.size, low_bins, high_bins)
        bands.append(irfft(spectrum[-high_bins:] * high, norm="ortho"))
        spectrum = spectrum[:low_bins] * low
    return [*bands, irfft(spectrum, norm="ortho")]


def inverse_tqwt(
    bands: Sequence[Array], samples: int, *, quality: float = 2.4, redundancy: float = 3.0
) -> Signal:
    """Rebuild a signal of length ``samples`` from the coefficients that ``tqwt`` returned."""
    alpha = 1 - 2 / (quality + 1) / redundancy
    spectrum = rfft(bands[-1], norm="ortho")
    for level in reversed(range(len(bands) - 1)):
        detail = rfft(bands[level], norm="ortho")
        merged = np.zeros(round(alpha**level * ((samples + 1) // 2)) + 1, complex)
        low, high = _filters(merged.size, spectrum.size, detail.size)
        merged[: low.size] = spectrum * low
        merged[-high.size :] += detail * high
        spectrum = merged
    return irfft(spectrum, norm="ortho")[:samples]


def lowest_subbands(
    signal: Signal, count: int, *, quality: float = 2.4, redundancy: float = 3.0, levels: int = 6
) -> Array:
    """Return the signal's ``count`` lowest tunable-Q wavelet bands, each as a waveform in a row."""
    if not 1 <= count <= levels + 1:
        raise KshfError(f"{count} TQWT sub-bands need at least {count - 1} levels, not {levels}")
    bands = tqwt(signal, quality=quality, redundancy=redundancy, levels=levels)
    alone = ([band * (band is kept) for band in bands] for kept in bands[-count:])
    return np.array(
        [inverse_tqwt(one, signal.size, quality=quality, redundancy=redundancy) for one in alone]
    )


def _filters(bins: int, low_bins: int, high_bins: int) -> tuple[Array, Array]:
    """Return the gains of one level's low-pass and high-pass filter; their squares sum to one."""
    overlap = low_bins + high_bins - bins
    cosine = np.cos(np.linspace(0, np.pi, overlap))
    falling = (1 + cosine) * np.sqrt(2 - cosine) / 2
    low = np.concatenate([np.ones(low_bins - overlap), falling])
    return low, np.concatenate([falling[::-1], np.ones(high_bins - overlap)])
