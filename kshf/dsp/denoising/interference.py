"""Removing baseline drift and mains hum from a heart sound."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, sosfiltfilt

from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError

_LOUDNESS_PERIODS = 4  # mains periods over which loudness is averaged: about one heart sound


def remove_drift(
    signal: Signal, sample_rate: float, *, cutoff_hz: float = 10.0, order: int = 4
) -> Signal:
    """Remove baseline drift by a Butterworth high-pass, run both ways to avoid any delay."""
    if not (0 < cutoff_hz < sample_rate / 2 and order >= 1):
        raise KshfError(f"the high-pass needs 0 < cutoff_hz < {sample_rate / 2:g} and order >= 1")
    sections = butter(order, cutoff_hz, "highpass", fs=sample_rate, output="sos")
    return sosfiltfilt(sections, signal, padlen=min(signal.size - 1, int(sample_rate / cutoff_hz)))


def remove_hum(
    signal: Signal, sample_rate: float, *, mains_hz: float = 50.0, memory_s: float = 1.0
) -> Signal:
    """Subtract a sine at the mains frequency, fitted in a moving window of ``memory_s``.

    Heart sounds are strong at the mains frequency, and a fixed notch rings after each. Here loud
    moments get little weight, so the hum is learnt from the gaps between the sounds.
    """
    if not (0 < mains_hz < sample_rate / 2 and memory_s * mains_hz >= _LOUDNESS_PERIODS):
        raise KshfError(
            f"the notch needs 0 < mains_hz < {sample_rate / 2:g}, "
            f"and a memory_s of at least {_LOUDNESS_PERIODS} mains periods"
        )
    power = uniform_filter1d(signal**2, round(_LOUDNESS_PERIODS * sample_rate / mains_hz))
    if not power.any():
        return signal
    weight = 1 / (power / power.mean() + 1e-4)
    carrier = np.exp(2j * np.pi * mains_hz / sample_rate * np.arange(signal.size))

    def smooth(values: Array) -> Array:
        size = round(memory_s * sample_rate / 2)
        return uniform_filter1d(uniform_filter1d(values, size, mode="constant"), size)

    amplitude = 2 * smooth(weight * signal * carrier.conj()) / smooth(weight)
    return signal - (amplitude * carrier).real
