"""Finding the deflation in a recording of a whole cuff cycle."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from kshf.dsp.envelope import FRAME_RATE, BandPowers, decibels, frames
from kshf.dsp.pulse import PulseTrain, pulse_train
from kshf.dsp.types import Array


def find_deflation(
    bands: BandPowers,
    find_pulse: Callable[[BandPowers], PulseTrain] = pulse_train,
    *,
    loud_db: float = 8.0,
    stroke_s: float = 0.2,
    stroke_pause_s: float = 1.5,
    min_inflation_s: float = 1.0,
    silence_s: float = 1.5,
    margin_s: float = 0.25,
) -> tuple[float, float] | None:
    """Seconds from the inflation's end to the valve's release; None if nothing was inflated."""
    strokes = _strokes(bands, loud_db, stroke_s)
    margin, total = frames(margin_s), bands.power.shape[1]
    whole = None
    for run in sorted(_runs(strokes, stroke_pause_s), key=lambda run: -np.diff(run).sum()):
        start = run[-1, 1] + margin
        if np.diff(run).sum() < frames(min_inflation_s) or total - start < frames(3):
            continue
        train = find_pulse(bands.during(start))
        if not len(train.frames) or max(train.frames[0], total - start - train.frames[-1]) < frames(
            silence_s
        ):
            continue
        end = start + _release(bands.during(start), train, loud_db, margin)
        return start / FRAME_RATE, end / FRAME_RATE
    return whole


def _strokes(bands: BandPowers, loud_db: float, stroke_s: float) -> Array:
    """First and last frame of each lasting sound that is louder than what follows, ``(n, 2)``."""
    ahead = frames(8.0) | 1
    floor = [ndimage.percentile_filter(row, 30, ahead, origin=-(ahead // 2)) for row in bands.power]
    level = decibels((bands.power / floor).mean(axis=0))
    lasting = ndimage.grey_opening(level, frames(stroke_s)) > loud_db
    return np.flatnonzero(np.diff(lasting, prepend=False, append=False)).reshape(-1, 2)


def _runs(strokes: Array, pause_s: float) -> list[Array]:
    """The strokes, grouped wherever they follow each other within ``pause_s``."""
    breaks = np.flatnonzero(strokes[1:, 0] - strokes[:-1, 1] > frames(pause_s)) + 1
    return np.split(strokes, breaks) if len(strokes) else []


def _release(bands: BandPowers, train: PulseTrain, loud_db: float, margin: int) -> int:
    """The frame just before the first hiss or loud knock after the last beat, or the end."""
    floor = np.median(bands.power[:, : train.frames[-1]], axis=1, keepdims=True)
    level = decibels((bands.power / floor).mean(axis=0))
    hiss = ndimage.grey_opening(level, frames(0.3)) > loud_db
    knock = level > max(np.median(level[train.frames]), 2 * loud_db)
    earliest = train.frames[-1] + frames(0.5)
    noisy = np.flatnonzero((hiss | knock)[earliest:])
    return earliest + max(noisy[0] - margin, 0) if len(noisy) else len(level)
