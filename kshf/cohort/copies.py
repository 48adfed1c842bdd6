"""Finding recordings that are re-encoded, filtered or trimmed copies of each other."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from kshf.cohort.subjects import UnionFind
from kshf.dsp.likeness import is_same_sound
from kshf.dsp.types import Array

_NEIGHBOURS = 6  # Compare each hash with at most this many equal ones, to stay fast.
_LAG_STEPS = 8
_FEWEST_VOTES = 2


def find_copies(
    marks: Sequence[Array], groups: Sequence[str], bands_of: Callable[[int], Array]
) -> list[tuple[int, int]]:
    """Find recordings that are copies of each other, and return their indices as pairs.

    ``marks`` holds each recording's audio fingerprint (:func:`kshf.dsp.likeness.landmarks`). If two
    fingerprints match at a steady time offset, the filtered audio, ``bands_of(index)``, is compared
    to confirm it. ``groups`` holds an ID per recording, usually its subject's. Pairs are skipped if
    their IDs are equal or joined by an earlier pair, as they already share a fold.
    """
    owner = np.repeat(np.arange(len(marks), dtype=np.int32), [len(each) for each in marks])
    keys, steps = np.concatenate(marks).T
    order = np.argsort(keys, kind="stable")
    keys, steps, owner = keys[order], steps[order], owner[order]
    group, pairs = pd.factorize(np.asarray(groups, object))[0].astype(np.int32)[owner], []
    for gap in range(1, _NEIGHBOURS + 1):
        at = np.flatnonzero((keys[:-gap] == keys[gap:]) & (group[:-gap] != group[gap:]))
        pairs.append(np.column_stack([owner[at], owner[at + gap], steps[at] - steps[at + gap]]))
    votes = np.concatenate(pairs)
    votes = votes[np.lexsort(votes.T[::-1])]
    is_new = np.ones(len(votes), bool)
    is_new[1:] = (np.diff(votes[:, :2], axis=0) != 0).any(axis=1) | (
        np.diff(votes[:, 2]) > _LAG_STEPS
    )
    starts = np.flatnonzero(is_new)
    counts = np.diff(starts, append=len(votes))
    likeliest = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts >= _FEWEST_VOTES)]

    read, links, copies = lru_cache(64)(bands_of), UnionFind(), []
    for one, other, lag in votes[starts[likeliest] + counts[likeliest] // 2].tolist():
        is_linked = links.root(groups[one]) == links.root(groups[other])
        if not is_linked and is_same_sound(read(one), read(other), lag):
            links.union([groups[one], groups[other]])
            copies.append((one, other))
    return copies
