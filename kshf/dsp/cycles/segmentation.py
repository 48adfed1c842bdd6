"""S1, systole, S2 and diastole by a logistic-regression hidden semi-Markov model.

After Springer, Tarassenko and Clifford, IEEE Trans. Biomed. Eng. 63:822 (2016).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import log_softmax

from kshf.dsp.cycles.hsmm import DurationDistributions, decode_rings, pack_durations
from kshf.dsp.cycles.state_envelopes import STEP_RATE, state_envelopes
from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError, SegmentationError

STATES = ("S1", "systole", "S2", "diastole")

_RATE_SPACING = 0.1  # The heart rates tried lie about 10% apart (0.1 on a log scale).
_SYSTOLE_SHIFTS = (-2, -1, 0, 1, 2)  # systolic durations to try, in between-subject SDs
_TRANSITION_BONUS = (
    0.4  # reward per change of heart phase, or half the true heart rate tends to win
)
_CYCLE_BONUS = 3  # log odds (20 to 1) in favour of a segmentation with a whole cardiac cycle
_MAX_SPREADS = 8  # A heart phase may outlast its typical log duration by this many mean deviations.
_TAIL_DEGREES = 6  # Student's t for durations: heavy tails keep an ectopic beat from swapping S1/S2


@dataclass(frozen=True, eq=False)
class SegmenterCoefficients:
    """The fitted coefficients that split a heart sound into S1, systole, S2 and diastole.

    The last axis of each array is those four states. Durations are in log seconds.
    """

    weights: Array
    """Logistic-regression weights from loudness to the four phases, with equal class priors."""
    intercepts: Array
    duration_line: Array
    """Slope and intercept of each state's duration against the cycle's length, ``(2, 4)``."""
    spread_between: Array
    """SD between recordings of each phase's log duration, after allowing for the heart rate."""
    spread_within: Array
    """Mean absolute deviation of each phase's log duration, from beat to beat in a recording."""


def segment_states(
    signal: Signal,
    sample_rate: float,
    segmenter: SegmenterCoefficients,
    *,
    min_bpm: float = 35.0,
    max_bpm: float = 200.0,
    evidence_weight: float = 0.3,
) -> Array:
    """Label each time step as S1, systole, S2 or diastole (0-3), at ``STEP_RATE`` steps a second.

    Every plausible heart rate is decoded and the likeliest kept, because the envelope's
    autocorrelation peaks at half or twice the rate in children and on short clips.
    ``evidence_weight`` discounts the envelopes against the durations: neighbouring steps are far
    from independent.
    """
    if not (0 < min_bpm <= max_bpm <= 300 and evidence_weight > 0):
        raise KshfError("the segmenter needs 0 < min_bpm <= max_bpm <= 300 and evidence_weight > 0")
    # Try only cycle lengths that fit into the recording twice.
    shortest_s, longest_s = 60 / max_bpm, min(60 / min_bpm, signal.size / sample_rate / 2)
    if longest_s < shortest_s:
        raise SegmentationError("the recording is shorter than two heart cycles")
    if not np.isfinite(signal).all() or np.ptp(signal) == 0:
        raise SegmentationError("the recording is silent or has samples that are not finite")
    logits = state_envelopes(signal, sample_rate) @ segmenter.weights + segmenter.intercepts
    evidence = evidence_weight * log_softmax(logits, axis=1)

    fastest, slowest = np.log([shortest_s, longest_s])
    paths, scores = decode_rings(evidence, _candidates(segmenter, fastest, slowest))
    shifts = np.resize(_SYSTOLE_SHIFTS, len(paths))
    scores += _TRANSITION_BONUS * np.count_nonzero(np.diff(paths), axis=1) - shifts**2 / 2
    for k in np.argsort(-scores, kind="stable"):
        if scores[k] + _CYCLE_BONUS > scores.max() and len(whole_cycles(paths[k])):
            return paths[k]
    return paths[scores.argmax()]


@lru_cache(maxsize=4)
def _candidates(
    segmenter: SegmenterCoefficients, fastest: float, slowest: float
) -> list[DurationDistributions]:
    """Return state-duration distributions for each heart rate and systolic duration to try.

    ``fastest`` and ``slowest`` are cycle lengths in log seconds.
    """
    (slope, intercept), pmfs = segmenter.duration_line, []
    for cycle in np.linspace(fastest, slowest, 1 + round((slowest - fastest) / _RATE_SPACING)):
        for shift in _SYSTOLE_SHIFTS:
            typical = intercept + slope * cycle
            typical += cycle - np.logaddexp.reduce(typical)  # the four states must fill the cycle
            typical[1] += shift * segmenter.spread_between[1]
            pmfs.append(_duration_pmf(typical, segmenter.spread_within))
    return pack_durations(pmfs)


def _duration_pmf(log_typical_s: Array, spread: Array) -> Array:
    """Return the probability that each heart phase (rows) lasts 1, 2, ... steps (log-t model)."""
    centre, spread = log_typical_s[:, None] + np.log(STEP_RATE), spread[:, None]
    stays = np.arange(1, np.exp(centre + _MAX_SPREADS * spread).max() + 1)
    z = (np.log(stays) - centre) / spread
    density = (1 + z**2 / _TAIL_DEGREES) ** (-(_TAIL_DEGREES + 1) / 2) / stays * (z <= _MAX_SPREADS)
    return density / density.sum(axis=1, keepdims=True)


def state_intervals(path: Array) -> tuple[Array, Array]:
    """Turn a heart-phase label per 20 ms into intervals: their edges in seconds, and labels."""
    starts = np.flatnonzero(np.diff(path, prepend=-1))
    return np.append(starts, path.size) / STEP_RATE, path[starts]


def whole_cycles(path: Array) -> Array:
    """Return a row per whole cardiac cycle: when S1, systole, S2 and diastole start, and its end.

    The times are in seconds.
    """
    edges, states = state_intervals(path)
    first = np.flatnonzero(states[:-4] == 0)
    # An S1 at the very start may be cut short. Drop it if it is shorter than every other S1.
    stays = np.diff(np.round(edges * STEP_RATE))
    if first.size and first[0] == 0 and stays[0] < stays[4::4].min():
        first = first[1:]
    return edges[first[:, None] + np.arange(5)]
