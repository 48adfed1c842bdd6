"""Finding when the cuff deflates, in a recording that also holds the noise of pumping it up."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import ndimage

from kshf.dsp.beats.envelope import FRAME_RATE, BandPowers, decibels, frames, running_percentile
from kshf.dsp.beats.pulse import PulseTrain, pulse_train
from kshf.dsp.beats.rhythm import clarity_db
from kshf.dsp.types import Array


def find_deflation(
    bands: BandPowers,
    find_pulse: Callable[[BandPowers], PulseTrain] = pulse_train,
    *,
    loud_db: float = 8.0,
    stroke_s: float = 0.15,
    stroke_pause_s: float = 2.0,
    min_inflation_s: float = 1.0,
    motor_s: float = 3.0,
    motor_ripple_db: float = 1.2,
    silence_s: float = 1.5,
    min_clarity_db: float = 10.0,
    margin_s: float = 0.25,
) -> tuple[float, float] | None:
    """Return the deflation's start and end in seconds, or None if no inflation is found.

    An inflation is a run of pump strokes: sounds of at least ``stroke_s`` that are ``loud_db``
    above the background after them. A steady stroke of ``motor_s`` is a motor pump. Any other run
    could be speech, rubbing or a murmur, so it counts only if clear single beats and ``silence_s``
    without beats follow it.
    """
    floor = [running_percentile(row, 30, 8.0, ahead=True) for row in bands.power]
    level = decibels((bands.power / floor).mean(axis=0))
    margin, silence = frames(margin_s), frames(silence_s)
    for run in _group_strokes(_strokes(bands, level, loud_db, stroke_s), stroke_pause_s):
        start = run[-1, 1] + margin
        left = len(level) - start
        if np.diff(run).sum() < frames(min_inflation_s) or left < 2 * silence:
            continue
        after = bands.during(start)
        train = find_pulse(after)
        if any(_is_steady(bands.during(*stroke), motor_s, motor_ripple_db) for stroke in run):
            max_earlier_score = train.score
        elif len(train.frames) and clarity_db(after, train.frames) >= min_clarity_db:
            # A cuff pumped barely above systolic pressure gives beats at once, so accept silence
            # after the beats in place of silence before them.
            squeezed = len(run) >= 4 and left - train.frames[-1] >= silence
            if train.frames[0] < silence and not squeezed:
                continue
            max_earlier_score = train.score / 2
        else:
            continue
        if run[0, 0] > silence and find_pulse(bands.during(0, run[0, 0])).score > max_earlier_score:
            continue  # These sounds are not the pump: clearer heartbeats come before them.
        end = start + _release_frame(after, train, find_pulse, loud_db, margin, silence)
        return start / FRAME_RATE, end / FRAME_RATE
    return None


def _strokes(bands: BandPowers, level: Array, loud_db: float, stroke_s: float) -> Array:
    """Return the start and end frame of each squeeze of the cuff's pump: a long, loud sound."""
    lasting = ndimage.grey_opening(level, frames(stroke_s)) > loud_db
    spans = np.flatnonzero(np.diff(lasting, prepend=False, append=False)).reshape(-1, 2)
    return spans[[not _is_beat(bands.during(*span)) for span in spans]]


def _is_beat(sound: BandPowers) -> bool:
    """Tell a beat with a murmur from a pump stroke: it starts with a low thud and ends soon."""
    power = sound.power.sum(axis=0)
    tap = power.argmax()
    struck = tap < frames(0.12) and power[tap] > 4 * np.median(power)
    low = sound.between(0, 160)[:, tap].sum() > 0.7 * power[tap]
    return bool(struck and low and len(power) < frames(0.6))


def _group_strokes(strokes: Array, pause_s: float) -> list[Array]:
    """Group cuff-pump strokes at most ``pause_s`` apart into possible inflations, longest first."""
    breaks = np.flatnonzero(strokes[1:, 0] - strokes[:-1, 1] > frames(pause_s)) + 1
    runs = np.split(strokes, breaks) if len(strokes) else []
    return sorted(runs, key=lambda run: -np.diff(run).sum())


def _is_steady(stroke: BandPowers, duration_s: float, ripple_db: float) -> bool:
    """Return whether a pump sound lasts ``duration_s`` at a steady loudness, as a motor's does."""
    if stroke.power.shape[1] < frames(duration_s):
        return False
    level = decibels(ndimage.uniform_filter1d(stroke.between(80, np.inf).sum(axis=0), frames(0.1)))
    ripple = np.abs(level - running_percentile(level, 50, 1.5))
    return bool(np.percentile(ripple, 70) < ripple_db)


def _release_frame(
    bands: BandPowers,
    train: PulseTrain,
    find_pulse: Callable[[BandPowers], PulseTrain],
    loud_db: float,
    margin: int,
    silence: int,
) -> int:
    """Return the frame where the deflation ends: before any hiss or knock after the last beat.

    Knocks from removing the cuff can be rhythmic enough to be mistaken for more beats. So a noise
    in a pause between beats also ends the deflation, unless the beats after it are more like a
    pulse than those before it, as after an auscultatory gap.
    """
    end = bands.power.shape[1]
    if not len(train.frames):
        return end
    level = bands.level_db()
    hiss = bands.hiss_db() > loud_db / 2
    knock = level > max(np.median(level[train.frames]), 2 * loud_db)
    for beat, following in pairwise([*train.frames, end + silence]):
        earliest = beat + frames(0.5)
        noisy = np.flatnonzero((hiss | knock)[earliest : max(following - frames(0.5), 0)])
        if not len(noisy) or following - beat < silence + frames(0.5):
            continue
        cut = earliest + max(noisy[0] - margin, 0)
        before, after = bands.during(0, cut), bands.during(cut)
        if following > end or find_pulse(before).score > find_pulse(after).score:
            return cut
    return end
