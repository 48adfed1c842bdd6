"""Empirical mode decomposition, and its complementary ensemble form (Yeh, Shieh and Huang 2010)."""

import numpy as np

from kshf.dsp.transforms.sifting import LANES, sift
from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError

_MARGIN_PERIODS = 10  # Pad the signal by this many periods of its slowest mode (3 * 2**k samples).


def ceemd(
    signal: Signal,
    *,
    modes: int = 4,
    pairs: int = 50,
    noise: float = 0.2,
    sifts: int = 10,
    seed: int = 0,
) -> Array:
    """Split a signal into oscillating modes, fastest first, and a residue (ensemble EMD).

    The shape is ``(modes + 1, samples)``. Each of ``pairs`` white noises, of ``noise`` times the
    signal's SD, is both added and subtracted, so that it cancels in the mean. Every noisy copy is
    sifted ``sifts`` times per mode, which keeps a mode in the same band across the copies.
    ``noise=0, pairs=1`` is plain EMD.
    """
    if min(modes, pairs, sifts) < 1 or noise < 0:
        raise KshfError("CEEMD needs modes, pairs and sifts >= 1, and noise >= 0")
    if signal.ndim != 1 or signal.size < 3 or not np.isfinite(signal).all():
        raise KshfError("CEEMD needs one channel of at least 3 finite samples")
    # Mirror the ends of the signal, because splines overshoot there.
    margin = min(_MARGIN_PERIODS * 3 * 2 ** (modes - 1), signal.size - 1)
    # Scale to an SD of 1, because the modes are extracted in float32, which has few digits.
    scale = signal.std() or 1.0
    standard = np.pad((signal - signal.mean()) / scale, margin, mode="reflect")
    standard = standard.astype(np.float32)[:, None]
    generator = np.random.default_rng(seed)
    totals = np.zeros((modes, standard.size))
    for done in range(0, pairs, LANES // 2):
        count = min(LANES // 2, pairs - done)
        added = noise * generator.standard_normal((count, standard.size), np.float32).T
        members = np.zeros((standard.size, LANES), np.float32)
        members[:, :count], members[:, count : 2 * count] = standard + added, standard - added
        for total in totals:
            mode = sift(members, sifts)
            total += mode @ np.ones(LANES, np.float32)  # Sum over noisy copies (columns).
            members -= mode
    means = totals[:, margin:-margin] * scale / (2 * pairs)
    return np.vstack([means, signal - means.sum(axis=0)])
