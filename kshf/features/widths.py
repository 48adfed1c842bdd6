"""``hs_widths``: spectral widths of the S1 and S2 parts of each heart cycle (Sun et al., 2022)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from kshf.dsp.cycles.stmht import locate_cycles
from kshf.dsp.summaries.spectral_width import centre_of_gravity, spectral_envelope, width_at
from kshf.dsp.transforms.packets import wavelet_band_pass
from kshf.dsp.types import Signal, Sound
from kshf.errors import KshfError, SegmentationError
from kshf.representation import representation


@representation(version=1)
def hs_widths(
    signal: Signal,
    sample_rate: int,
    *,
    sound: Sound,
    high_hz: float = 689.0,
    octaves: int = 5,
    wavelet: str = "db10",
    bin_hz: float | None = 1.0,
    smoothing: Sequence[int] = (19, 35),
    levels: Sequence[float] = (0.3, 0.5, 0.8),
    **locating: Any,
) -> pd.DataFrame:
    """The GMM paper's features, with a row for each heart cycle.

    For each of the cycle's two sounds, they are its spectrum's widths and its centre of gravity.

    Parameters
    ----------
    signal : one channel, shape ``(samples,)``.
    sample_rate : in Hz.
    sound : not used; the recording is always taken for a heart sound.
    high_hz, octaves, wavelet : the band-pass filter's upper edge, its width and its wavelet.
    bin_hz : the spectrum's resolution; the features are in Hz. With ``None`` they are in the bins
        of each sound's own DFT, as in the paper's equation 12.
    smoothing : the lengths of the moving averages, in bins.
    levels : the shares of the peak at which widths are taken.
    locating : how the sounds are found, as in ``conf/data/hs_widths.yaml``.

    Examples
    --------
    >>> from kshf.cohort.simulator import heart_recording
    >>> list(hs_widths(heart_recording().signal, 4000, sound="heart"))[:4]
    ['cs1_fw1', 'cs1_fw2', 'cs1_fw3', 'cs1_g']
    """
    if np.ndim(levels) != 1 or not all(0 < level < 1 for level in levels):
        raise KshfError(f"levels must be a list of numbers between 0 and 1, not {levels!r}")
    if np.ndim(smoothing) != 1 or not all(isinstance(n, int) and n > 0 for n in smoothing):
        raise KshfError(f"smoothing must be a list of whole numbers of bins, not {smoothing!r}")
    is_binned = bin_hz is None or 0 < bin_hz < high_hz
    if not is_binned or not isinstance(octaves, int) or not 1 <= octaves <= 12:
        raise KshfError("hs_widths needs 0 < bin_hz < high_hz, and 1 to 12 whole octaves")
    if not len(signal) or not 0 < np.ptp(signal) < np.inf:
        raise SegmentationError("the recording is silent or has samples that are not finite")
    band, rate = wavelet_band_pass(
        signal, sample_rate, high_hz=high_hz, octaves=octaves, wavelet=wavelet
    )

    def measure(part: Signal) -> list[float]:
        spacing = bin_hz or rate / len(part)
        envelope = spectral_envelope(part, rate, bin_hz=spacing, smoothing=smoothing)
        return [*(width_at(envelope, level) for level in levels), centre_of_gravity(envelope)]

    rows = [
        measure(band[start:middle]) + measure(band[middle:end])
        for start, _, middle, _, end in locate_cycles(band, rate, **locating)
    ]
    measures = [*(f"fw{n}" for n in range(1, len(levels) + 1)), "g"]
    names = [f"{part}_{name}" for part in ("cs1", "cs2") for name in measures]
    return pd.DataFrame(np.array(rows) * (bin_hz or 1), columns=names)
