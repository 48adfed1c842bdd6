"""S1, systole, S2 and diastole by a logistic-regression hidden semi-Markov model.

After Springer, Tarassenko and Clifford, IEEE Trans. Biomed. Eng. 63:822 (2016).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import log_softmax

from kshf.dsp.cycles.hsmm import Durations, decode_rings, pack_durations
from kshf.dsp.cycles.state_envelopes import STEP_RATE, state_envelopes
from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError, SegmentationError

STATES = ("S1", "systole", "S2", "diastole")

_RATE_SPACING = 0.1  # between the heart rates tried, in natural-log units
_SYSTOLE_SHIFTS = (-2, -1, 0, 1, 2)  # the systoles tried at each rate, in SDs between people
_TRANSITION_BONUS = (
    0.4  # per change of state, since the likelihood alone favours half the true rate
)
_CYCLE_BONUS = 3  # log odds (20 to 1) in favour of a path that holds a whole cycle
_MAX_SPREADS = 8  # the longest duration of a state, in spreads above its typical one
_TAIL_DEGREES = 6  # of Student's t; heavy tails keep an ectopic beat from swapping S1 and S2


@dataclass(frozen=True, eq=False)
class Segmenter:
    """Fitted coefficients. The last axis of each is the state; durations are in log seconds."""

    weights: Array
    """``(envelopes, 4)`` of a multinomial logistic regression with equally likely states."""
    intercepts: Array
    duration_line: Array
    """``(2, 4)``: slope and intercept of a state's duration against the cycle's."""
    spread_between: Array
    """SD of a recording's typical duration about that line."""
    spread_within: Array
    """Mean absolute deviation of the durations within one recording."""


def segment_states(
    signal: Signal,
    sample_rate: float,
    segmenter: Segmenter,
    *,
    min_bpm: float = 35.0,
    max_bpm: float = 200.0,
    evidence_weight: float = 0.3,
) -> Array:
    """The index into ``STATES`` of every step, at ``STEP_RATE`` steps a second.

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
def _candidates(segmenter: Segmenter, fastest: float, slowest: float) -> list[Durations]:
    """Duration distributions for each heart rate and systole; the limits are log seconds."""
    (slope, intercept), pmfs = segmenter.duration_line, []
    for cycle in np.linspace(fastest, slowest, 1 + round((slowest - fastest) / _RATE_SPACING)):
        for shift in _SYSTOLE_SHIFTS:
            typical = intercept + slope * cycle
            typical += cycle - np.logaddexp.reduce(typical)  # the four must add up to the cycle
            typical[1] += shift * segmenter.spread_between[1]
            pmfs.append(_duration_pmf(typical, segmenter.spread_within))
    return pack_durations(pmfs)


def _duration_pmf(log_typical_s: Array, spread: Array) -> Array:
    """Shape ``(4, longest stay)``: log-t distributions over whole steps."""
    centre, spread = log_typical_s[:, None] + np.log(STEP_RATE), spread[:, None]
    stays = np.arange(1, np.exp(centre + _MAX_SPREADS * spread).max() + 1)
    z = (np.log(stays) - centre) / spread
    density = (1 + z**2 / _TAIL_DEGREES) ** (-(_TAIL_DEGREES + 1) / 2) / stays * (z <= _MAX_SPREADS)
    return density / density.sum(axis=1, keepdims=True)


def state_intervals(path: Array) -> tuple[Array, Array]:
    """The boundaries in seconds of each run of one state, and the state of each run."""
    starts = np.flatnonzero(np.diff(path, prepend=-1))
    return np.append(starts, path.size) / STEP_RATE, path[starts]


def whole_cycles(path: Array) -> Array:
    """Shape ``(cycles, 5)``, in seconds: the start of each of the four states, and the end."""
    edges, states = state_intervals(path)
    first = np.flatnonzero(states[:-4] == 0)
    # An S1 at the very start may be cut short. Drop it if it is shorter than every other S1.
    stays = np.diff(np.round(edges * STEP_RATE))
    if first.size and first[0] == 0 and stays[0] < stays[4::4].min():
        first = first[1:]
    return edges[first[:, None] + np.arange(5)]
