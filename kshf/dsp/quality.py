"""Flags that tell a user which recordings to listen to first."""

from dataclasses import dataclass

import numpy as np

from kshf.dsp.beats.envelope import FRAME_RATE, band_powers
from kshf.dsp.beats.locator import locate_beats
from kshf.dsp.beats.rhythm import clarity_db, periodicity
from kshf.dsp.preparation import PreparedRecording
from kshf.dsp.resampling import resample
from kshf.dsp.types import Signal, Sound


@dataclass(frozen=True)
class RecordingQuality:
    """A recording's flags, such as ``noise``; sorting by ``badness`` puts most flags last."""

    flags: tuple[str, ...]
    badness: float


def quality_flags(
    signal: Signal,
    sample_rate: int,
    prepared: PreparedRecording,
    *,
    sound: Sound,
    min_clarity_db: float = 12.0,
    min_periodicity: float = 0.18,
    min_beats: int = 5,
) -> RecordingQuality:
    """Flag a recording as noisy or short of beats, judging its trimmed part before denoising.

    ``noise``: Korotkoff beats stand under ``min_clarity_db`` over the sounds between them, or a
    heart sound's loudness repeats with a correlation under ``min_periodicity``.
    ``few_beats``: under ``min_beats``, or in a short clip under one for every two seconds.
    """
    rate, anchors = prepared.sample_rate, prepared.beats[:, 1]
    kept = signal[round(prepared.start_s * sample_rate) : round(prepared.end_s * sample_rate)]
    kept = resample((kept - kept.mean()).astype(np.float32), sample_rate, rate)
    bands = band_powers(kept, rate)
    count, needed = len(anchors), min(min_beats, len(kept) / rate / 2)
    if sound == "heart":
        merit = periodicity(bands) / min_periodicity
        if count < needed:  # Retry with clipping, since loud knocks can hide the beats.
            limit = np.percentile(np.abs(kept), 98)
            count = len(locate_beats(kept.clip(-limit, limit), rate))
    elif len(anchors):
        beats = np.minimum(anchors * FRAME_RATE // rate, bands.power.shape[1] - 1)
        merit = clarity_db(bands, beats) / min_clarity_db
    else:
        merit = 0.0
    faults = {"noise": merit < 1, "few_beats": count < needed}
    flags = tuple(name for name, applies in faults.items() if applies)
    return RecordingQuality(flags, len(flags) + 0.99 / (1 + max(merit, 0)))
