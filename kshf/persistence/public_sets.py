"""Recognising the subjects of CirCor and CinC 2016 in a cohort, even after a change of format.

Any cohort may have a file named ``50001_MV.wav``, so a name alone proves nothing. It counts as a
public ID only if the cohort has the publisher's layout, or if one of its recordings is the same
sound as the public one of that ID. ``python -m benchmarks.public_sets`` writes the shipped index.
"""

from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cache

import numpy as np
import pandas as pd

from kshf.cohort.published import published_id
from kshf.cohort.stores import RecordingStore
from kshf.cohort.subjects import join
from kshf.dsp.likeness import bands, landmarks
from kshf.dsp.types import Array
from kshf.errors import RecordingError
from kshf.persistence.card import SHIPPED

INDEX = SHIPPED / "public_sets.npz"
"""The index of the public data sets' recordings.

``keys`` holds a few audio fingerprints of each recording, and ``ids`` the ID for each key. Each row
of ``visits`` holds two IDs of one person. ``version`` is that of the fingerprint algorithm.
"""

_FEWEST_SHARED_KEYS = 2
_MOST_READ = 40


def named_among(recordings: pd.Series, ids: Iterable[str]) -> pd.Series:
    """Return whether each file name belongs to a person with one of these CirCor or CinC IDs."""
    known = set(ids)
    if known:
        known |= {i for visits in _index()["visits"].tolist() if known & {*visits} for i in visits}
    return recordings.map(published_id).isin(known)


def public_person(recordings: pd.Series) -> pd.Series:
    """Return the CirCor or CinC subject ID in each file name, or ""; one ID for all visits."""
    first = join(_index()["visits"].tolist())
    return recordings.map(published_id).map(lambda name: first.get(name, name))


def is_public(table: pd.DataFrame, store: RecordingStore, layouts: Collection[str]) -> pd.Series:
    """Return whether each recording is from CirCor or CinC 2016, by name and folders or audio."""
    ids = table.recording.map(published_id)
    sets = ids.str.partition(":")[0]
    held = [
        name
        for name in set(sets) - {""}
        if name in layouts or _has_public_sound(ids[sets == name], table.path, store)
    ]
    return sets.isin(held)


def _has_public_sound(ids: pd.Series, paths: pd.Series, store: RecordingStore) -> bool:
    index = _index()
    ids = ids[ids.isin(index["ids"])]
    for row, name in ids.sample(min(len(ids), _MOST_READ), random_state=0).items():
        with suppress(RecordingError):  # A faulty file is reported later, when it is used.
            keys = landmarks(bands(*store.read(paths[row])))[:, 0]
            public = index["keys"][index["ids"] == name]
            if len(np.intersect1d(keys, public)) >= _FEWEST_SHARED_KEYS:
                return True
    return False


@cache
def _index() -> dict[str, Array]:
    with np.load(INDEX) as file:
        return dict(file)
