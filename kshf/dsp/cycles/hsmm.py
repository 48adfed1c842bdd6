"""Finding the likeliest timing of S1, systole, S2 and diastole, which repeat in that order.

This is Viterbi decoding of a hidden semi-Markov model. For speed, 16 guesses at the states'
durations, such as different heart rates, are decoded at once with vector instructions (SIMD).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kshf.dsp.simd import load, store, where
from kshf.dsp.types import Array
from kshf.runtime.compiling import compiled

_LANES = 16


class DurationDistributions(NamedTuple):
    """Up to 16 guesses at how long S1, systole, S2 and diastole last, such as per heart rate.

    ``log_probs`` is ``(2, states, steps, 16)``: the log probability of lasting exactly, and of
    lasting at least, so many steps. The first ``used`` candidates are filled in.
    """

    log_probs: Array
    used: int


def pack_durations(pmfs: Sequence[Array]) -> list[DurationDistributions]:
    """Bundle distributions of the heart phases' durations by 16; list similar ones together.

    ``pmf[state, d]`` is the probability of staying ``d + 1`` steps. The recording's ends cut the
    first and last state short, so those use the probability of staying at least that long.
    """
    packs = []
    for first in range(0, len(pmfs), _LANES):
        group = pmfs[first : first + _LANES]
        whole = np.zeros((len(group[0]), max(pmf.shape[1] for pmf in group), _LANES))
        for lane, pmf in enumerate(group):
            whole[:, : pmf.shape[1], lane] = pmf
        with np.errstate(divide="ignore"):
            log_probs = np.log([whole, np.cumsum(whole[:, ::-1], axis=1)[:, ::-1]])
        packs.append(DurationDistributions(log_probs, len(group)))
    return packs


def decode_rings(
    log_emission: Array, packs: Sequence[DurationDistributions]
) -> tuple[Array, Array]:
    """Label each time step with its likeliest heart phase, once per guess at the durations.

    ``log_emission`` is each phase's log probability at each step, ``(steps, states)``. Return the
    sequences of labels and their log-likelihoods.
    """
    totals = np.ascontiguousarray(np.pad(np.cumsum(log_emission.T, axis=1), ((0, 0), (1, 0))))
    decoded = [
        _viterbi(totals, log_probs, np.isfinite(log_probs[1]).any(axis=2).sum(axis=1), used)
        for log_probs, used in packs
    ]
    paths, likelihoods = map(np.concatenate, zip(*decoded, strict=True))
    return paths, likelihoods


@compiled
def _viterbi(totals: Array, log_probs: Array, longest: Array, used: int) -> tuple[Array, Array]:
    states, steps = totals.shape[0], totals.shape[1] - 1
    # entries[s, t] is the log-likelihood of the best labelling in which heart phase s begins at
    # step t. The running sum totals[s, t] is subtracted here, so the inner loop need not do it.
    entries, best = np.zeros((states, steps + 1, _LANES)), np.empty((states, _LANES))
    for end in range(1, steps + 1):
        for state in range(states):
            reach, is_last = min(end, longest[state]), int(end == steps)
            top = load(_LANES, entries, (state, end - reach, 0))
            top = top + load(_LANES, log_probs, (is_last | (reach == end), state, reach - 1, 0))
            for stay in range(1, reach):
                score = load(_LANES, entries, (state, end - stay, 0))
                score = score + load(_LANES, log_probs, (is_last, state, stay - 1, 0))
                top = where(score > top, score, top)
            following, top = (state + 1) % states, top + totals[state, end]
            store(top, best, (state, 0))
            store(top - totals[following, end], entries, (following, end, 0))

    paths, likelihoods = np.empty((used, steps), np.int64), np.empty(used)
    for lane in range(used):
        state, end = int(np.argmax(best[:, lane])), steps
        likelihoods[lane] = best[state, lane]
        while end > 0:
            highest, first = -np.inf, end - 1
            for stay in range(1, min(end, longest[state]) + 1):
                log_prob = log_probs[int(stay == end or end == steps), state, stay - 1, lane]
                if entries[state, end - stay, lane] + log_prob > highest:
                    highest, first = entries[state, end - stay, lane] + log_prob, end - stay
            paths[lane, first:end] = state
            state, end = (state - 1) % states, first
    return paths, likelihoods
