"""Score the heart-sound segmenter on subjects it was not fitted on; with --out, refit it on all.

python -m benchmarks.fit_segmenter [--out kshf/features/segmenter.json]
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold

from benchmarks.annotations import (
    S1,
    S2,
    UNMARKED,
    Annotation,
    count_events,
    f1_score,
    read_cinc,
    read_circor,
)
from benchmarks.common import data_folder
from kshf.dsp.cycles.segmentation import (
    STATES,
    SegmenterCoefficients,
    segment_states,
    state_intervals,
)
from kshf.dsp.cycles.state_envelopes import STEP_RATE, state_envelopes
from kshf.dsp.types import Array
from kshf.features.cycles import save_segmenter

READERS = {"cinc2016": read_cinc, "circor2022": read_circor}
CREDIT = [
    "Fitted by benchmarks/fit_segmenter.py on recordings and state annotations from two databases.",
    "Liu et al. 2016, PhysioNet/CinC Challenge 2016; ODC-By.",
    "Oliveira et al., CirCor DigiScope 1.0.3, PhysioNet; ODC-By.",
]
STEPS_PER_RECORDING = 150  # equal shares, so that long recordings do not outvote short ones


@dataclass(frozen=True)
class Example:
    """What one recording adds to the fit."""

    envelopes: Array
    states: Array
    log_durations: list[Array]


def make_example(annotation: Annotation) -> Example:
    envelopes = state_envelopes(*soundfile.read(annotation.path))
    states = annotation.states_at((np.arange(len(envelopes)) + 0.5) / STEP_RATE)
    marked = np.flatnonzero(states != UNMARKED)
    steps = np.random.default_rng(0).permutation(marked)[:STEPS_PER_RECORDING]
    durations = np.log(annotation.ends - annotation.starts)[1:]  # the first may be cut short
    by_state = [durations[annotation.states[1:] == state] for state in range(len(STATES))]
    return Example(envelopes[steps], states[steps], by_state)


def fit(examples: list[Example]) -> SegmenterCoefficients:
    regression = LogisticRegression(C=0.01, class_weight="balanced", max_iter=500).fit(
        np.vstack([example.envelopes for example in examples]),
        np.concatenate([example.states for example in examples]),
    )
    timed = [e.log_durations for e in examples if min(map(len, e.log_durations)) >= 3]
    typical = np.array([[np.median(state) for state in recording] for recording in timed])
    spread = np.array([[np.abs(s - np.median(s)).mean() for s in recording] for recording in timed])
    cycle = np.log(np.exp(typical).sum(axis=1))
    line = np.polyfit(cycle, typical, 1)
    return SegmenterCoefficients(
        weights=regression.coef_.T,
        intercepts=regression.intercept_,
        duration_line=line,
        spread_between=(typical - np.polyval(line, cycle[:, None])).std(axis=0),
        spread_within=spread.mean(axis=0),
    )


def score(segmenter: SegmenterCoefficients, annotation: Annotation) -> Array:
    """The event counts of S1 and of S2, shape ``(2, 3)``."""
    signal, sample_rate = soundfile.read(annotation.path)
    edges, states = state_intervals(segment_states(signal, sample_rate, segmenter))
    centres = (edges[:-1] + edges[1:]) / 2
    return np.array([count_events(centres[states == s], annotation, s) for s in (S1, S2)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folds", type=int, default=5)
    parser.add_argument("--out", type=Path, help="write coefficients fitted on every recording")
    arguments = parser.parse_args()
    folder = data_folder()
    if not all((folder / name).is_dir() for name in READERS):
        parser.error(f"KSHF_DATA must name a folder that holds {' and '.join(READERS)}")

    named = [(name, one) for name, read in READERS.items() for one in read(folder / name)]
    sets, annotations = np.array([name for name, _ in named]), [one for _, one in named]
    examples = [make_example(annotation) for annotation in annotations]
    if arguments.out:
        save_segmenter(fit(examples), arguments.out, credit=CREDIT)

    counts = np.zeros((len(named), 2, 3), dtype=int)
    subjects = [annotation.subject for annotation in annotations]
    splitter = GroupKFold(arguments.folds, shuffle=True, random_state=0)
    for train, test in splitter.split(sets, groups=subjects):
        segmenter = fit([examples[index] for index in train])
        counts[test] = [score(segmenter, annotations[index]) for index in test]

    print(f"F1 within 100 ms, outside marked noise; {arguments.folds} folds by subject")
    print(f"{'set':12}{'recordings':>11}{'S1':>8}{'S2':>8}{'both':>8}")
    for name in READERS:
        own = counts[sets == name]
        scores = "".join(f"{f1_score(part):8.3f}" for part in (own[:, 0], own[:, 1], own))
        print(f"{name:12}{len(own):11}{scores}")


if __name__ == "__main__":
    main()
