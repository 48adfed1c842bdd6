"""Each recording's loudness in 8 frequency bands, for comparing it with other recordings."""

from typing import Any

import numpy as np
import pandas as pd

from kshf.dsp.types import Array, Signal, Sound
from kshf.images.levels import RANGE_DB, level_windows
from kshf.representation import representation

LEVELS: dict[str, Any] = {"prepare": {"denoise": False}, "window_s": 8.0}
"""The settings of ``data=levels`` that draw the spectrograms for :func:`band_summary`."""

BANDS = 8
SPECTRUM = [f"spectrum_{band}" for band in range(BANDS)]
CONTRAST = [f"contrast_{band}" for band in range(BANDS)]

_DYNAMIC_RANGE_DB = 50  # clip this far under the loudest band; below is only file-format noise


@representation(version=1)
def recording_summary(signal: Signal, sample_rate: int, *, sound: Sound) -> pd.DataFrame:
    """Return one row: 8 frequency bands' peak levels, and how far each is above its median."""
    return pd.DataFrame([band_summary(level_windows(signal, sample_rate, sound=sound, **LEVELS))])


def band_summary(windows: Array) -> dict[str, float]:
    """Summarise grey log-mel ``windows`` by each frequency band's 95th-percentile level in dB.

    ``SPECTRUM`` is that level minus the mean of all bands, and depends on the stethoscope's
    frequency response. ``CONTRAST`` is that level minus the band's own median, and does not.
    """
    levels = windows["image"][:, ::-1, :, 0] * np.float32(RANGE_DB / 255)
    loud, median = np.percentile(levels, [95, 50], axis=2)
    floor = loud.max(axis=1, keepdims=True) - _DYNAMIC_RANGE_DB
    loud, median = (
        np.median(np.maximum(each, floor).reshape(len(each), BANDS, -1).mean(axis=2), axis=0)
        for each in (loud, median)
    )
    values = np.concatenate([loud - loud.mean(), loud - median])
    return dict(zip(SPECTRUM + CONTRAST, values.tolist(), strict=True))
