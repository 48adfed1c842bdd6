"""The heart-sound state annotations of CinC 2016 and CirCor 2022, and scoring against them."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from kshf.dsp.types import Array

UNMARKED, S1, SYSTOLE, S2, DIASTOLE = -1, 0, 1, 2, 3
_CINC_STATES = {"S1": S1, "systole": SYSTOLE, "S2": S2, "diastole": DIASTOLE}
_CINC_RATE = 2000


@dataclass(frozen=True)
class Annotation:
    """One recording's intervals, in seconds. Noise and gaps are left out."""

    path: Path
    subject: str
    starts: Array
    ends: Array
    states: Array

    def centres(self, state: int) -> Array:
        """The middle of every interval of this state."""
        return ((self.starts + self.ends) / 2)[self.states == state]

    def states_at(self, times_s: Array) -> Array:
        """The state at each time, or ``UNMARKED``."""
        row = np.searchsorted(self.starts, times_s, side="right") - 1
        return np.where((row >= 0) & (times_s < self.ends[row]), self.states[row], UNMARKED)


def read_cinc(folder: Path) -> list[Annotation]:
    """The corrected annotations. The set names no subjects, so each recording is its own."""
    annotations = []
    for file in sorted(folder.glob("annotations/hand_corrected/*/*_StateAns.mat")):
        name = file.stem.removesuffix("_StateAns")
        path = folder / file.parent.name.removesuffix("_StateAns") / f"{name}.wav"
        if not path.exists():
            continue
        rows = loadmat(file, simplify_cells=True)["state_ans"]
        starts = np.array([(int(sample) - 1) / _CINC_RATE for sample, _ in rows])
        states = np.array([_CINC_STATES.get(str(label), UNMARKED) for _, label in rows])
        # The last state has no stated end.
        annotations += _marked(path, name, starts[:-1], starts[1:], states[:-1])
    return annotations


def read_circor(folder: Path) -> list[Annotation]:
    """The annotations, with a child who was seen under two IDs as one subject."""
    with (folder / "training_data.csv").open(newline="") as table:
        alias = {row["Patient ID"]: row["Additional ID"] for row in csv.DictReader(table)}
    annotations = []
    for file in sorted(folder.glob("training_data/*.tsv")):
        patient = file.stem.partition("_")[0]
        other = alias[patient].removesuffix(".0")
        subject = min(patient, other) if other.isdigit() else patient
        starts, ends, states = np.loadtxt(file, ndmin=2).T
        annotations += _marked(file.with_suffix(".wav"), subject, starts, ends, states - 1)
    return annotations


def _marked(
    path: Path, subject: str, starts: Array, ends: Array, states: Array
) -> list[Annotation]:
    keep = np.isin(states, (S1, SYSTOLE, S2, DIASTOLE)) & (ends > starts)
    if not keep.any():
        return []
    return [Annotation(path, subject, starts[keep], ends[keep], states[keep].astype(int))]


def count_events(
    found_s: Array, annotation: Annotation, state: int, *, tolerance_s: float = 0.1
) -> Array:
    """Hits, false alarms and misses of the times found for ``S1`` or ``S2``.

    Each annotated sound takes the nearest unclaimed time within the tolerance of its centre.
    A time left over is a false alarm unless it falls where nothing is marked.
    """
    spare, truth = np.asarray(found_s, dtype=float), annotation.centres(state)
    hits = 0
    for centre in truth:
        distance = np.abs(spare - centre)
        if spare.size and distance.min() <= tolerance_s:
            spare = np.delete(spare, distance.argmin())
            hits += 1
    false_alarms = np.count_nonzero(annotation.states_at(spare) != UNMARKED)
    return np.array([hits, false_alarms, truth.size - hits])


def f1_score(counts: Array) -> float:
    """F1 of one or more rows of ``count_events``, pooled."""
    hits, false_alarms, misses = np.reshape(counts, (-1, 3)).sum(axis=0)
    return float(2 * hits / (2 * hits + false_alarms + misses))
