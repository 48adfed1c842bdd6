"""Wiener filtering: turning down each frequency of each short frame where noise dominates it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError


def wiener_filter(
    signal: Signal,
    sample_rate: int,
    *,
    window_s: float = 0.08,
    shift: float = 0.6,
    lead_in: float = 0.025,
    smoothing: float = 0.9,
    min_gain: float = 0.1,
    quiet_share: float = 0.2,
    beat_db: float = 8.0,
) -> Signal:
    """Remove steady noise; the result is float32 of the same length.

    The noise spectrum is estimated from the first ``lead_in`` share of the signal. If that part is
    digital silence or holds a beat (``beat_db`` above the quiet frames), the quietest
    ``quiet_share`` of all frames is used. ``shift`` is the step between frames as a share of the
    window, and ``smoothing`` the previous frame's weight in the signal-to-noise estimate.
    """
    shares = {"shift": shift, "lead_in": lead_in, "quiet_share": quiet_share}
    for name, value in (shares | {"smoothing": smoothing, "min_gain": min_gain}).items():
        if not 0 <= value <= 1:
            raise KshfError(f"wiener.{name} must lie between 0 and 1, not {value}")
    size = round(window_s * sample_rate)
    hop = round(shift * size)
    if hop < 1:
        raise KshfError("wiener.window_s times wiener.shift must be at least one sample")
    peak = np.abs(signal).max(initial=0)
    if len(signal) < 3 * size or peak == 0:
        return signal.astype(np.float32)

    window = np.hamming(size).astype(np.float32)
    padded = np.pad((signal / peak).astype(np.float32), (hop, size), mode="reflect")
    frames = sliding_window_view(padded, size)[::hop]
    spectra = fft.rfft(frames * window)
    power = spectra.real**2 + spectra.imag**2

    inner = slice(1, 2 + (len(signal) - size) // hop)  # frames free of padding
    lead_frames = max(0, 1 + int(lead_in * len(signal) - size) // hop)
    live = np.ptp(frames[inner], axis=1) > 1e-6
    if not live.any():
        return signal.astype(np.float32)
    noise = _noise_spectrum(power[inner], live, lead_frames, quiet_share, beat_db)

    spectra *= _gains(power / (noise + 1e-12), smoothing, min_gain)
    clean = _overlap_add(fft.irfft(spectra, size), window, hop)
    return (peak * clean[hop : hop + len(signal)]).astype(np.float32)


def _noise_spectrum(
    power: Array, live: Array, lead_frames: int, quiet_share: float, beat_db: float
) -> Array:
    """Estimate the noise spectrum from the opening frames if they are quiet, else the quietest."""
    energy = power.sum(axis=1)
    by_energy = np.flatnonzero(live)[np.argsort(energy[live])]
    quiet = by_energy[: max(1, round(quiet_share * len(by_energy)))]
    if lead_frames >= 3 and live[:lead_frames].all():
        loudest_db = 10 * np.log10(energy[:lead_frames].max() / energy[quiet].max())
        if loudest_db < beat_db:
            return power[:lead_frames].mean(axis=0)
    return power[quiet].mean(axis=0)


def _gains(posterior_snr: Array, smoothing: float, min_gain: float) -> Array:
    """Return each bin's gain, SNR / (1 + SNR), with SNR smoothed over time (Ephraim-Malah)."""
    gains = (1 - smoothing) * np.maximum(posterior_snr - 1, 0)
    previous = np.maximum(posterior_snr[0] - 1, 0)
    for gain, snr in zip(gains, posterior_snr, strict=True):
        prior = gain + smoothing * previous
        np.divide(prior, 1 + prior, out=gain)
        previous = gain * gain * snr
    return np.maximum(gains, min_gain)


def _overlap_add(frames: Array, window: Array, hop: int) -> Array:
    """Join overlapping windowed frames back into one signal, by least squares, for any ``hop``."""
    positions = (hop * np.arange(len(frames))[:, None] + np.arange(len(window))).ravel()
    weight = np.bincount(positions, np.tile(window**2, len(frames)))
    return np.bincount(positions, (frames * window).ravel()) / weight
