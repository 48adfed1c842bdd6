"""Removing broadband noise from a heart sound: a Hankel-SVD stage and a sparse-recovery stage.

Both cut the signal into half-overlapping pieces (blocks, 64 ms by default) under a sine window,
which add back up to the signal exactly.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, rfft

from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError

_QUIET_SHARE = 0.2  # the share of time assumed to hold only noise, even with a murmur
_TINY = np.finfo(float).tiny


def hankel_denoise(
    signal: Signal,
    sample_rate: float,
    *,
    block_s: float = 0.064,
    rows: int = 16,
    threshold: float = 2.0,
    floor: float = 0.1,
) -> Signal:
    """Remove white noise by an SVD of time-shifted copies (Hankel matrix) of each short piece.

    Components under ``threshold`` times the noise power are scaled by ``floor``; the gain of
    stronger ones rises towards 1.
    """
    blocks = _to_blocks(signal, sample_rate, block_s)
    size = blocks.shape[1]
    if not (2 <= rows <= size and threshold >= 0 and 0 <= floor <= 1):
        raise KshfError(f"Hankel-SVD needs 2 <= rows <= {size}, threshold >= 0, 0 <= floor <= 1")
    white = np.median(_noise_power(rfft(blocks, norm="ortho")))
    # Each matrix row is a shifted copy of the piece; zero padding lets every row hold all of it.
    padded = np.pad(blocks, ((0, 0), (rows - 1, rows - 1)))
    hankel = np.ascontiguousarray(sliding_window_view(padded, size + rows - 1, axis=1))
    powers, vectors = np.linalg.eigh(hankel @ hankel.mT / size)
    gains = np.maximum(_garrote(powers, threshold * white), floor)
    shrunk = (vectors * gains[:, None]) @ vectors.mT @ hankel
    antidiagonals = [shrunk[:, rows - 1 - row, row : row + size] for row in range(rows)]
    return _from_blocks(np.mean(antidiagonals, axis=0), signal.size)


def sparse_denoise(
    signal: Signal,
    sample_rate: float,
    *,
    block_s: float = 0.064,
    threshold: float = 1.0,
    iterations: int = 5,
    floor: float = 0.1,
) -> Signal:
    """Remove steady noise of any spectrum, keeping only strong time-frequency components (atoms).

    Iterative shrinkage drops atoms with under ``threshold`` times the power of the noise at their
    frequency. ``floor`` of what was removed is put back: entropy and fractal measures are
    meaningless on exact silence.
    """
    if not (threshold >= 0 and iterations >= 1 and 0 <= floor <= 1):
        raise KshfError("sparse recovery needs threshold >= 0, iterations >= 1 and 0 <= floor <= 1")

    def analyse(sound: Signal) -> Array:
        return rfft(_to_blocks(sound, sample_rate, block_s), norm="ortho")

    observed = analyse(signal)
    limit = threshold * _noise_power(observed)
    atoms, residual = np.zeros_like(observed), signal
    for _ in range(iterations):
        atoms += analyse(residual)
        atoms *= _garrote(np.abs(atoms) ** 2, limit)
        residual = signal - _from_blocks(irfft(atoms, norm="ortho"), signal.size)
    return signal - (1 - floor) * residual


def _garrote(power: Array, limit: Array) -> Array:
    """Return a gain that mutes noise: ``1 - limit / power``, or 0 below ``limit`` (garrote)."""
    return np.maximum(power - limit, 0) / np.maximum(power, _TINY)


def _noise_power(spectra: Array) -> Array:
    """Estimate each frequency's mean noise power from the quietest 20% of the recording."""
    return np.quantile(np.abs(spectra) ** 2, _QUIET_SHARE, axis=0) / -np.log1p(-_QUIET_SHARE)


def _window(size: int) -> Array:
    return np.sin(np.pi * (np.arange(size) + 0.5) / size)


def _to_blocks(signal: Signal, sample_rate: float, block_s: float) -> Array:
    hop = round(block_s * sample_rate / 2)
    if hop < 2:
        raise KshfError(f"block_s must span at least 4 samples, not {block_s} s")
    padded = np.pad(signal, (hop, hop + -signal.size % hop))
    return sliding_window_view(padded, 2 * hop)[::hop] * _window(2 * hop)


def _from_blocks(blocks: Array, samples: int) -> Signal:
    first, second = np.hsplit(blocks * _window(blocks.shape[1]), 2)
    return (first[1:] + second[:-1]).ravel()[:samples]
