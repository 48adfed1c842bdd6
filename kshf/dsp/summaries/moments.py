"""Summaries of a signal's amplitudes and of its spectrum."""

import numpy as np
from scipy import fft
from scipy.special import entr

from kshf.dsp.types import Array, Signal


def signal_statistics(signal: Signal, sample_rate: float) -> dict[str, float]:
    """Return nine statistics of the amplitudes, and three of the dominant frequency.

    Kurtosis is 3 for a Gaussian. The dominant magnitude is the amplitude of a sine in that bin,
    and the dominant ratio is the bin's share of the power.
    """
    q1, median, q3 = np.percentile(signal, [25, 50, 75])
    centred = signal - signal.mean()
    z = centred / (centred.std() or 1)
    power = _power_spectrum(signal)
    peak = power.argmax()
    values = {
        "mean": signal.mean(),
        "median": median,
        "std": centred.std(),
        "mean_abs_deviation": np.abs(centred).mean(),
        "q1": q1,
        "q3": q3,
        "iqr": q3 - q1,
        "skewness": np.mean(z**2 * z),
        "kurtosis": np.mean((z**2) ** 2),
        "dominant_hz": peak * sample_rate / len(signal),
        "dominant_magnitude": 2 * np.sqrt(power[peak]) / len(signal),
        "dominant_ratio": power[peak] / (power.sum() or 1),
    }
    return {name: float(value) for name, value in values.items()}


def amplitude_entropy(signal: Signal, *, bins: int = 100) -> float:
    """Return the Shannon entropy, in nats, of the histogram of the signal's amplitudes."""
    return _entropy(np.histogram(signal, bins)[0])


def spectral_entropy(signal: Signal) -> float:
    """Return the Shannon entropy of the power spectrum, divided by that of a flat spectrum.

    Without this normalisation the entropy would grow with the signal's length.
    """
    power = _power_spectrum(signal)
    return _entropy(power) / float(np.log(max(len(power), 2)))


def _power_spectrum(signal: Signal) -> Array:
    return np.abs(fft.rfft(signal - signal.mean())) ** 2


def _entropy(weights: Array) -> float:
    return float(entr(weights / (weights.sum() or 1)).sum())
