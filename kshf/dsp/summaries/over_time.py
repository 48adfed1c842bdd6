"""Features of how a log-mel spectrogram (``levels``, bands by frames) changes over time."""

import numpy as np
from scipy import fft

from kshf.dsp.types import Array

_SLICES = (1, 4, 1, 4)  # of S1, systole, S2 and diastole
_POINTS_PER_SLICE = 4


def cycle_levels(levels: Array, times_s: Array, cycles: Array) -> Array:
    """Average the spectrum over ten slices of each cardiac cycle, as ``(bands, cycles, 10)``.

    S1 and S2 get one slice each, systole and diastole four. ``times_s`` holds the frames' centres,
    and ``cycles`` the start of each of those four phases and the cycle's end.
    """
    points = []
    for state, slices in enumerate(_SLICES):
        count = slices * _POINTS_PER_SLICE
        start, end = cycles[:, [state]], cycles[:, [state + 1]]
        points.append(start + (end - start) * (np.arange(count) + 0.5) / count)
    sampled = np.array([np.interp(np.hstack(points), times_s, band) for band in levels])
    return sampled.reshape(len(levels), len(cycles), -1, _POINTS_PER_SLICE).mean(axis=3)


def modulation_shares(levels: Array, frame_rate: float, edges_hz: Array) -> Array:
    """Return the modulation spectrum: how fast the loudness of each frequency band fluctuates.

    Each value is the log share of a band's variance within a range of rates, such as 1.5-3 Hz, in
    shape ``(ranges, bands)``. ``edges_hz`` are the ranges' lower edges; the last has no upper edge.
    """
    size = max(2048, levels.shape[1])
    power = np.abs(fft.rfft(levels - levels.mean(axis=1, keepdims=True), size)) ** 2 + 1e-12
    starts = np.searchsorted(fft.rfftfreq(size, 1 / frame_rate), edges_hz)
    return np.log(np.add.reduceat(power, starts, axis=1) / power.sum(axis=1, keepdims=True)).T


def mean_and_spread(maps: Array) -> tuple[Array, Array]:
    """Return the mean and SD over the frames of an array ``(..., frames, channels)``.

    Matrix products are several times faster than ``mean`` and ``std`` here.
    """
    weights = np.full(maps.shape[-2], 1 / maps.shape[-2], np.float32)
    mean = weights @ maps
    return mean, np.sqrt(weights @ (maps - mean[..., None, :]) ** 2)
