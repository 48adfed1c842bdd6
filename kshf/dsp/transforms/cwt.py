"""The continuous wavelet transform (Morse wavelets), computed only at the time points needed.

A signal padded symmetrically by half its length on each side has a real spectrum, up to a phase:
its DCT-II. Each Morse filter passes only a narrow band of it, and moving a band along the frequency
axis leaves the magnitude of its transform alone. So one short real FFT of a row's own band gives
exact samples of that row's envelope, on a grid as coarse as the envelope allows. The FFT sizes
depend on the grid and not on the signal, so a new length costs no planning.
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

    By default they span all that the signal supports: 0.434 of the rate down to 3.3 cycles.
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
        """Return each wavelet's bandwidth (one SD) times the duration; higher needs more steps."""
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
    """Filter ``spectrum`` by each wavelet into a row of ``bands``, wrapping around at its end.

    Wrapping a spectrum only subsamples its signal, so the remaining samples stay exact.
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
