"""Changing the sample rate."""

import numpy as np
import soxr

from kshf.dsp.types import Signal


def resample(signal: Signal, sample_rate: float, target_rate: float) -> Signal:
    """Resample to ``target_rate`` Hz with anti-aliasing; float32 and float64 keep their type."""
    if sample_rate == target_rate:
        return signal
    return soxr.resample(np.ascontiguousarray(signal), sample_rate, target_rate, quality="HQ")
