"""Locating S1 and S2 by the short-time modified Hilbert transform (Sun et al., 2022)."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import fftconvolve

from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError, SegmentationError


def locate_cycles(
    signal: Signal,
    sample_rate: float,
    *,
    envelope_s: float = 0.05,
    windows_s: float | Sequence[float] = (1.0, 0.5, 0.35),
    min_systole_s: float = 0.12,
    max_systole_s: float = 0.5,
) -> Array:
    """Locate S1 and S2 in a band-passed heart sound; ``pair_sounds`` describes the result.

    The first of ``windows_s`` that finds a cycle is used. A shorter window separates sounds that a
    systolic murmur joins, but mistakes more noise for sounds.
    """
    windows = np.ravel(windows_s)
    if not (windows.size and windows.min() > 0 and envelope_s > 0):
        raise KshfError("envelope_s and windows_s must be times above 0")
    if not 0 <= min_systole_s < max_systole_s:
        raise KshfError("min_systole_s must be 0 or more, and under max_systole_s")
    envelope = variance_envelope(signal, sample_rate, half_width_s=envelope_s)
    for window_s in windows:
        transform = stmht(envelope, sample_rate, window_s=window_s)
        cycles = pair_sounds(transform, sample_rate, systole_s=(min_systole_s, max_systole_s))
        if len(cycles):
            return cycles
    raise SegmentationError


def variance_envelope(signal: Signal, sample_rate: float, *, half_width_s: float = 0.05) -> Signal:
    """Return loudness as the variance within ``half_width_s`` of each sample, with a peak of 1."""
    size = 2 * round(half_width_s * sample_rate) + 1
    mean = uniform_filter1d(signal, size, mode="constant")
    variance = np.maximum(uniform_filter1d(signal**2, size, mode="constant") - mean**2, 0)
    return variance / (variance.max() or 1)


def stmht(envelope: Signal, sample_rate: float, *, window_s: float = 1.0) -> Signal:
    """Return a curve that rises through zero at each heart sound (modified Hilbert transform).

    It is the Hilbert transform of a moving window of the loudness ``envelope``, at its centre, and
    falls through zero between sounds. The envelope is taken as zero beyond its ends, so that a
    short clip loses none of its cycles.
    """
    # Make the filter's half-length odd (| 1). If it is even, the outermost coefficient has the
    # wrong sign, and false heart sounds appear after silence.
    lags = np.arange(1, (round(window_s * sample_rate / 2) | 1) + 1)
    size = 2 * len(lags) + 1
    angles = np.pi * lags / size
    past = (np.cos(angles) - (-1.0) ** lags) / (size * np.sin(angles))
    return fftconvolve(envelope, np.concatenate([-past[::-1], [0], past]), mode="same")


def pair_sounds(transform: Signal, sample_rate: float, *, systole_s: tuple[float, float]) -> Array:
    """Pair the heart sounds that ``stmht`` found into S1 and S2; return 5 indices per cycle.

    The columns are the cut before S1, S1, the cut between the sounds, S2, and the cut after it.
    Systole is a gap between sounds that is of a plausible length and shorter than its neighbours.
    """
    # Skip values near zero: in digital silence, rounding errors would cross zero like sounds.
    signed = np.flatnonzero(np.abs(transform) > 1e-9)
    steps = np.diff(np.sign(transform[signed]))
    middles = (signed[:-1] + signed[1:]) // 2
    sounds = middles[steps > 0]
    cuts = np.concatenate([[0], middles[steps < 0], [len(transform)]])
    gaps = np.diff(sounds) / sample_rate
    if len(gaps) < 2:
        return np.empty((0, 5), dtype=int)
    around = np.pad(gaps, 1, constant_values=np.inf)
    shortest = (gaps <= around[:-2]) & (gaps < around[2:])
    first = np.flatnonzero(shortest & (gaps >= systole_s[0]) & (gaps <= systole_s[1]))
    s1, s2 = sounds[first], sounds[first + 1]
    between = np.searchsorted(cuts, s1, side="right")
    return np.column_stack([cuts[between - 1], s1, cuts[between], s2, cuts[between + 1]])
