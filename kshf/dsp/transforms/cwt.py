"""The continuous wavelet transform (Morse wavelets), computed only at the time points needed.

A signal that is mirrored by half its length on each side has a real spectrum (its DCT-II), up to a
phase. Each wavelet passes only a narrow band of that spectrum, and moving the band to 0 Hz does not
change the magnitude of the result. So one short FFT of that band gives a row of the scalogram
exactly, at only as many time points as the row needs. The FFT sizes do not depend on the signal's
length, so FFT plans are reused between recordings.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError
from kshf.runtime.compiling import compiled

_TABLE_SIZE = 8192
_NEGLIGIBLE_GAIN = 1e-5


def centre_frequencies(
    samples: int,
    sample_rate: float,
    *,
    voices: int = 48,
    fmin: float | None = None,
    fmax: float | None = None,
) -> Array:
    """Return the wavelets' centre frequencies in Hz, highest first, ``voices`` per octave.

    By default they run from 0.434 times the sample rate down to the frequency of which 3.3 periods
    fit into the signal.
    """
    high = 0.434 * sample_rate if fmax is None else fmax
    low = 3.3 * sample_rate / samples if fmin is None else fmin
    if not 0 < low < high <= sample_rate / 2:
        raise KshfError(
            f"the wavelet band must satisfy 0 < fmin < fmax <= {sample_rate / 2:g} Hz, "
            f"not {low:g} to {high:g} Hz"
        )
    return high * 2.0 ** (-np.arange(int(voices * np.log2(high / low)) + 1) / voices)


class MorseTransform:
    """The Morse wavelet transform of one signal, scaled so that a unit sine has magnitude 1."""

    def __init__(
        self, signal: Signal, sample_rate: float, *, gamma: float = 3, time_bandwidth: float = 60
    ) -> None:
        self._spectrum = (fft.dct(signal.astype(np.float64)) / len(signal)).astype(np.float32)
        self._bins_per_hz = 2 * len(signal) / sample_rate
        self._relative_width = time_bandwidth**-0.5
        self._gain, self._low, self._high = _filter_table(gamma, time_bandwidth / gamma)

    def detail(self, frequencies: Array) -> Array:
        """Return about how often each scalogram row can vary: bandwidth (SD) times duration."""
        return frequencies * self._bins_per_hz * self._relative_width / 2

    def envelopes(self, frequencies: Array, steps: int) -> Array:
        """Return the magnitude at each frequency (rows), at ``steps + 1`` evenly spaced times."""
        bands = np.zeros((len(frequencies), 2 * steps), np.float32)
        centres = frequencies * self._bins_per_hz
        _fold_bands(self._spectrum, centres, self._gain, self._low, self._high, bands)
        return np.abs(fft.rfft(bands, overwrite_x=True))


def full_scalogram(
    signal: Signal,
    sample_rate: float,
    frequencies: Array,
    *,
    gamma: float = 3,
    time_bandwidth: float = 60,
) -> Array:
    """Return the Morse wavelet magnitudes at every sample, shape ``(frequencies, samples)``."""
    import ssqueezepy

    beta = time_bandwidth / gamma
    scales = (beta / gamma) ** (1 / gamma) * sample_rate / (2 * np.pi * frequencies)
    wavelet = ("gmw", {"gamma": gamma, "beta": beta})
    before = len(signal) // 2
    padded = np.pad(signal, (before, len(signal) - before), mode="symmetric")
    rows, _ = ssqueezepy.cwt(padded, wavelet, scales=scales, padtype=None)
    return np.abs(rows[:, before : before + len(signal)])


@lru_cache(maxsize=8)
def _filter_table(gamma: float, beta: float) -> tuple[Array, float, float]:
    """Tabulate a Morse wavelet's frequency response (peak 1); return it with its two ends.

    The ends are multiples of the wavelet's centre frequency.
    """

    def gain(ratio: Array) -> Array:
        return np.exp(beta * np.log(ratio) + beta / gamma * (1 - ratio**gamma))

    ratios = np.linspace(1e-3, 20, 20_000)
    low, high = ratios[gain(ratios) > _NEGLIGIBLE_GAIN][[0, -1]]
    return gain(np.linspace(low, high, _TABLE_SIZE + 1)).astype(np.float32), low, high


@compiled(fastmath=True)
def _fold_bands(
    spectrum: Array, centres: Array, gain: Array, low: float, high: float, bands: Array
) -> None:
    """Multiply ``spectrum`` by each wavelet's frequency response, into one row of ``bands``.

    Bins beyond the row's length wrap around and are added to its start. The FFT of that row then
    gives fewer time points, but each is still exact.
    """
    size = bands.shape[1]
    for row, centre in enumerate(centres):
        first = int(np.ceil(low * centre))
        stop = min(int(high * centre) + 1, len(spectrum))
        stride = _TABLE_SIZE / ((high - low) * centre)
        for start in range(first, stop, size):
            position = (start - low * centre) * stride + 0.5
            piece, band = spectrum[start : min(start + size, stop)], bands[row]
            for k in range(len(piece)):
                band[k] += piece[k] * gain[np.uint32(position + k * stride)]
