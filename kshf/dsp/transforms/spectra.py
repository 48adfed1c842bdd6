"""The power of short frames in bands of frequency."""

from functools import lru_cache

import numpy as np
from numba import njit
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from kshf.dsp.types import Array, Signal
from kshf.dsp.vectors import aligned, has_avx512, load, store

_LANES = 16 if has_avx512() else 8


def filtered_power(
    signal: Signal,
    starts: Array,
    window: Array,
    filters: Array,
    fft_size: int,
    *,
    remove_mean: bool = False,
) -> Array:
    """Shape ``(filters, frames)``, for the frames that begin at the samples ``starts``.

    A filter is a column of ``filters``, with a row for each bin. float32 stays float32.
    """
    kind = np.result_type(signal, np.float32)
    signal, window, filters = (
        np.require(each, kind, ["C", "W"]) for each in (signal, window, filters)
    )
    is_inside = starts.min(initial=0) >= 0 and starts.max(initial=0) + len(window) <= len(signal)
    if not is_inside or len(window) > fft_size or len(filters) != fft_size // 2 + 1:
        raise ValueError("the frames must fit the signal, and the window and filters the FFT")
    if fft_size > 2 and fft_size.bit_count() == 1:
        tables = _tables(fft_size, kind)
        return _in_lanes(signal, starts.astype(np.intp), window, filters, remove_mean, *tables)
    frames = sliding_window_view(signal, len(window))[starts]
    if remove_mean:
        frames -= frames.mean(axis=1, keepdims=True)
    spectra = fft.rfft(frames * window, fft_size)
    return filters.T @ (spectra.real**2 + spectra.imag**2).T


def decibels_under_peak(power: Array, range_db: float) -> Array:
    """From 0 at the largest value down to ``-range_db``."""
    floored = np.maximum(power / (power.max() or 1), 10 ** (-range_db / 10))
    return np.log(floored) * float(10 / np.log(10))  # NumPy's log10 is several times slower.


@lru_cache(maxsize=16)
def _tables(size: int, kind: np.dtype) -> tuple[Array, Array]:
    """The real and imaginary part of each root of unity, and the order of reversed bits."""
    roots, order = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size), np.zeros(1, np.intp)
    while len(order) < size // 2:
        order = np.concatenate([2 * order, 2 * order + 1])
    return np.column_stack([roots.real, roots.imag]).astype(kind), order


@njit(cache=True, nogil=True)
def _in_lanes(
    signal: Signal,
    starts: Array,
    window: Array,
    filters: Array,
    remove_mean: bool,
    roots: Array,
    order: Array,
) -> Array:
    """Each lane of the processor's vectors takes one frame all the way, within the cache."""
    half, count, length = len(order), filters.shape[1], len(window)
    lows, highs = np.full(count, len(filters)), np.zeros(count, np.intp)
    for k, band in np.ndindex(filters.shape):
        if filters[k, band]:
            lows[band], highs[band] = min(lows[band], k), k + 1
    points = aligned((2 * half, _LANES), signal.dtype)
    power, sums = aligned((half + 1, _LANES), signal.dtype), np.empty(_LANES, signal.dtype)
    zero = load(_LANES, np.zeros(_LANES, signal.dtype), (0,))
    found = np.empty((count, len(starts)), signal.dtype)
    for first in range(0, len(starts), _LANES):
        for lane in range(_LANES):
            frame = signal[starts[min(first + lane, len(starts) - 1)] :]
            for k in range(length):
                points[k, lane] = frame[k]
        mean = zero
        for k in range(length * remove_mean):
            mean = mean + load(_LANES, points, (k, 0))
        mean = mean / length
        for k in range(2 * half):
            value = (load(_LANES, points, (k, 0)) - mean) * window[k] if k < length else zero
            store(value, points, (k, 0))
        _transform(points, roots)
        for k in range(highs.max()):
            # Even and odd samples were the two parts of one complex signal, and are now parted.
            here, mirror = 2 * order[k & (half - 1)], 2 * order[-k & (half - 1)]
            a, b = load(_LANES, points, (here, 0)), load(_LANES, points, (here + 1, 0))
            c, d = load(_LANES, points, (mirror, 0)), load(_LANES, points, (mirror + 1, 0))
            real = a + c + (b + d) * roots[k, 0] + (a - c) * roots[k, 1]
            imaginary = b - d + (b + d) * roots[k, 1] - (a - c) * roots[k, 0]
            store((real * real + imaginary * imaginary) * 0.25, power, (k, 0))
        for band in range(count):
            total = zero
            for k in range(lows[band], highs[band]):
                total = total + load(_LANES, power, (k, 0)) * filters[k, band]
            store(total, sums, (0,))
            for lane in range(min(_LANES, len(starts) - first)):
                found[band, first + lane] = sums[lane]
    return found


@njit(cache=True, nogil=True)
def _transform(points: Array, roots: Array) -> None:
    """A radix-2 FFT in place, of rows that are real and imaginary by turns; bits end reversed."""
    span = len(points) // 2
    while span >= 2:
        spacing = len(points) // span
        for j in range(span // 2):
            cosine, sine = roots[j * spacing, 0], roots[j * spacing, 1]
            for block in range(spacing // 2):
                top = 2 * (block * span + j)
                low = top + span
                a, b = load(_LANES, points, (top, 0)), load(_LANES, points, (top + 1, 0))
                c, d = load(_LANES, points, (low, 0)), load(_LANES, points, (low + 1, 0))
                store(a + c, points, (top, 0))
                store(b + d, points, (top + 1, 0))
                store((a - c) * cosine - (b - d) * sine, points, (low, 0))
                store((a - c) * sine + (b - d) * cosine, points, (low + 1, 0))
        span //= 2
