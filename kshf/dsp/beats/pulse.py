"""Finding the short sounds of a recording that form a pulse rhythm."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from kshf.dsp.beats.envelope import FRAME_RATE, BandPowers, decibels, frames, running_percentile
from kshf.dsp.types import Array
from kshf.errors import KshfError

# A sequence of candidate beats earns points for each sound and loses them for irregular intervals,
# much like a log-likelihood ratio against noise. A pause costs more than one sound can earn, so an
# isolated knock is never taken for a beat.
_MIN_DB_PER_POINT = 1.5
_MAX_REWARD = 4.0
_MISSED_BEAT_COST = 2.5
_GAP_COST = 5.0
_GAP_COST_PER_S = 0.4
_FREE_HISS_DB = 1.0
_FREE_STEP_DB = 9.0
_STEP_DB_PER_POINT = 3.0


@dataclass(frozen=True)
class PulseTrain:
    frames: Array
    score: float


def pulse_train(
    bands: BandPowers,
    *,
    min_bpm: float = 40.0,
    max_bpm: float = 150.0,
    max_hz: float = 320.0,
    height_db: float = 8.0,
    height_share: float = 0.45,
    max_width_s: float = 0.4,
    regular_spread: float = 0.08,
    irregular_spread: float = 0.25,
    max_gap_s: float = 8.0,
    min_score: float = 5.0,
) -> PulseTrain:
    """Return the sequence of sounds most like a pulse; empty if it scores under ``min_score``.

    A sound under ``max_hz`` and shorter than ``max_width_s`` raises the score if it is
    ``height_db`` above the background and reaches ``height_share`` of the loud beats' height. An
    uneven interval between sounds lowers the score (the spreads are SDs of the log interval, for a
    regular and an irregular pulse). The sequence may miss a beat, or pause for ``max_gap_s``.
    """
    if not 0 < min_bpm <= max_bpm:
        raise KshfError("pulse.min_bpm must be positive and at most pulse.max_bpm")
    if min(regular_spread, irregular_spread) <= 0 or max_hz < 40:
        raise KshfError("the pulse's spreads must be positive, and pulse.max_hz at least 40")
    peaks, heights = _short_sounds(bands, max_hz, max_width_s, spacing_s=0.55 * 60 / max_bpm)
    empty = PulseTrain(peaks[:0], 0.0)
    if len(peaks) < 2:
        return empty
    loud_db = np.median(np.sort(heights)[-7:])
    needed_db = max(height_db, height_share * loud_db)
    db_per_point = max(_MIN_DB_PER_POINT, (0.8 * loud_db - needed_db) / _MAX_REWARD)
    rewards = np.minimum((heights - needed_db) / db_per_point, _MAX_REWARD)
    usable = rewards > -_MISSED_BEAT_COST
    peaks, heights, rewards = peaks[usable], heights[usable], rewards[usable]
    if len(peaks) < 2:
        return empty

    periods = np.geomspace(60 / max_bpm, 60 / min_bpm, 28)
    costs = _interval_costs(periods, (regular_spread, irregular_spread), max_gap_s)
    chosen, score = _best_path(peaks, heights, rewards, costs)
    # Raise the minimum score for longer recordings, where noise alone reaches higher scores.
    chance = 2 * np.log(max(bands.power.shape[1] / frames(2.0), 1))
    return PulseTrain(peaks[chosen], score) if score >= min_score + chance else empty


def _short_sounds(
    bands: BandPowers, max_hz: float, max_width_s: float, spacing_s: float
) -> tuple[Array, Array]:
    """Return the frames of brief, low-pitched sounds, and their dB above their surroundings."""
    low = bands.between(0, max_hz)
    background = np.array([running_percentile(row, 40, 3.0) for row in low])
    # Sum the frequency bands, with less weight on noisy ones. The square root keeps that mild, so
    # that neither rumble in a noisy band nor a faint tick in a quiet one outweighs a beat.
    weights = background**-0.5
    level = decibels((weights * low).sum(axis=0) / (weights * background).sum(axis=0))
    height = level - np.maximum(ndimage.grey_opening(level, frames(max_width_s)), 0)

    # Drop valve clicks, which have more power above max_hz than below.
    high = bands.between(max_hz, np.inf).sum(axis=0)
    height[high - running_percentile(high, 50, 1.0) > low.sum(axis=0)] = 0
    # Penalise peaks that hiss follows: they are knocks from releasing or removing the cuff.
    height -= np.maximum(bands.hiss_db(max_hz) - _FREE_HISS_DB, 0) * 2
    highest = ndimage.maximum_filter1d(height, 2 * frames(spacing_s) + 1)
    peaks = np.flatnonzero((height == highest) & (height > 0))
    peaks = peaks[np.diff(peaks, prepend=-np.inf) > frames(spacing_s)]
    return peaks, height[peaks]


def _interval_costs(periods: Array, spreads: tuple[float, float], max_gap_s: float) -> Array:
    """Tabulate the penalty for each beat-to-beat interval (rows) at each heart rate (columns).

    Intervals are in 10 ms frames. Each rate has two columns: a regular and an irregular pulse.
    """
    period = np.tile(periods, len(spreads))
    spread = np.repeat(spreads, len(periods))
    longest = frames(max(max_gap_s, 2 * periods[-1]))
    seconds = np.arange(longest + 1).clip(min=1)[:, None] / FRAME_RATE
    cycles = seconds / period
    next_beat = 0.5 * (np.log(cycles) / spread) ** 2
    one_missed = (np.log(cycles / 2) / spread) ** 2 + _MISSED_BEAT_COST
    gap = np.where(
        (cycles > 1.5) & (seconds <= max_gap_s), _GAP_COST + _GAP_COST_PER_S * seconds, np.inf
    )
    return np.minimum(np.minimum(next_beat, one_missed), gap) + np.log(spread / min(spreads))


def _best_path(peaks: Array, heights: Array, rewards: Array, costs: Array) -> tuple[Array, float]:
    """Return the indices and score of the peaks that best form a pulse, by dynamic programming."""
    scores = np.repeat(rewards[:, None], costs.shape[1], axis=1)
    previous = np.full(scores.shape, -1)
    firsts = np.searchsorted(peaks, peaks - len(costs), side="right")
    for i, first in enumerate(firsts):
        if first == i:
            continue
        # Penalise a sudden change of loudness between beats: real ones grow and fade gradually.
        step = np.maximum(np.abs(heights[first:i] - heights[i]) - _FREE_STEP_DB, 0)
        options = scores[first:i] - costs[peaks[i] - peaks[first:i]]
        options -= step[:, None] / _STEP_DB_PER_POINT
        best = options.max(axis=0)
        scores[i] += np.maximum(best, 0)
        previous[i] = np.where(best > 0, first + options.argmax(axis=0), -1)

    last, rhythm = np.unravel_index(scores.argmax(), scores.shape)
    path = [last]
    while previous[path[-1], rhythm] >= 0:
        path.append(previous[path[-1], rhythm])
    return np.array(path[::-1]), float(scores.max())
