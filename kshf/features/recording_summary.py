"""``sound_character``: a few numbers by which to tell whether a recording is like others."""

from typing import Any

import numpy as np
import pandas as pd

from kshf.dsp.types import Array, Signal, Sound
from kshf.images.levels import RANGE_DB, level_windows
from kshf.representation import representation

LEVELS: dict[str, Any] = {"prepare": {"denoise": False}, "window_s": 8.0}
"""The settings of the windows that are described."""

BANDS = 8
SPECTRUM = [f"spectrum_{band}" for band in range(BANDS)]
CONTRAST = [f"contrast_{band}" for band in range(BANDS)]

_HEARD_DB = 50  # Under the loudest band. What is quieter still tells of the file format only.


@representation(version=1)
def sound_character(signal: Signal, sample_rate: int, *, sound: Sound) -> pd.DataFrame:
    """One row of :func:`character`."""
    return pd.DataFrame([character(level_windows(signal, sample_rate, sound=sound, **LEVELS))])


def character(windows: Array) -> dict[str, float]:
    """For each band, in dB: its loud moments against those of all bands, and over its median.

    The first half changes with a stethoscope's frequency response, and the second does not.
    """
    levels = windows["image"][:, ::-1, :, 0] * np.float32(RANGE_DB / 255)
    loud, usual = np.percentile(levels, [95, 50], axis=2)
    floor = loud.max(axis=1, keepdims=True) - _HEARD_DB
    loud, usual = (
        np.median(np.maximum(each, floor).reshape(len(each), BANDS, -1).mean(axis=2), axis=0)
        for each in (loud, usual)
    )
    values = np.concatenate([loud - loud.mean(), loud - usual])
    return dict(zip(SPECTRUM + CONTRAST, values.tolist(), strict=True))
