"""Multifractal detrended fluctuation analysis (Kantelhardt et al., Physica A 316:87, 2002)."""

import numpy as np

from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError
from kshf.runtime.compiling import compiled

_FLOOR = 1e-12  # least variance of a window, as a share of the signal's, to avoid log(0) in silence


def fluctuations(signal: Signal, scales: Array, moments: Array) -> Array:
    """Return the fluctuation F_q(s) for each window size s (rows) and moment q (columns).

    Windows are laid from both ends of the signal, and each is detrended linearly.
    """
    profile = np.cumsum(signal - signal.mean(), dtype=float)
    nonzero = np.where(moments == 0, 1, moments)
    floor, rows = _FLOOR * signal.var(), []
    for scale in scales:
        log_rms = np.log(np.maximum(_variances(profile, int(scale)), floor)) / 2
        centre = log_rms.mean()  # Subtracted before exp() below, to prevent overflow.
        powers = np.exp(moments[:, None] * (log_rms - centre)).mean(axis=1)
        rows.append(np.exp(centre) * powers ** (1 / nonzero))
    return np.array(rows)


@compiled(fastmath=True)
def _variances(profile: Array, scale: int) -> Array:
    """Return the variance of each window of ``scale`` samples, after removing its linear trend."""
    count, ramp = profile.size // scale, np.arange(scale) - (scale - 1) / 2
    variances, ramp_power = np.empty(2 * count), (ramp**2).sum()
    for number in range(2 * count):
        start = number * scale if number < count else profile.size - (number - count + 1) * scale
        window = profile[start : start + scale]
        mean = slope = square = 0.0
        for k in range(scale):
            mean += window[k] / scale
            slope += window[k] * ramp[k] / ramp_power
        for k in range(scale):
            square += (window[k] - mean - slope * ramp[k]) ** 2
        variances[number] = square / scale
    return variances


def singularity_spectrum(signal: Signal, scales: Array, moments: Array) -> tuple[Array, Array]:
    """Return the multifractal spectrum: singularity strength alpha and f(alpha) at each moment."""
    hurst = np.polyfit(np.log(scales), np.log(fluctuations(signal, scales, moments)), 1)[0]
    mass = moments * hurst - 1
    strength = np.gradient(mass, moments)
    return strength, moments * strength - mass


def multifractal_width(
    signal: Signal,
    *,
    max_moment: int = 5,
    min_scale: int = 16,
    max_scale: int = 1024,
    scales: int = 19,
) -> float:
    """Return the width of the multifractal spectrum: the range of singularity strengths alpha.

    The moments are the integers from ``-max_moment`` to ``max_moment``. The scales (window sizes in
    samples) are log-spaced, and stop at a quarter of a short signal.
    """
    if not (max_moment >= 1 and 3 <= min_scale < max_scale and scales >= 2):
        raise KshfError("MF-DFA needs max_moment >= 1, 3 <= min_scale < max_scale and scales >= 2")
    largest = min(max_scale, signal.size // 4)
    if largest <= min_scale or not signal.std() > 0:
        raise KshfError(f"MF-DFA needs {4 * min_scale + 4}+ finite samples, not all equal")
    sizes = np.unique(np.geomspace(min_scale, largest, scales).round().astype(int))
    strength, _ = singularity_spectrum(signal, sizes, np.arange(-max_moment, max_moment + 1))
    return float(np.ptp(strength))
