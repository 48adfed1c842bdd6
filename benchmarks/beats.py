"""How well Korotkoff beats are found, in real cuff cycles and under a simulated irregular pulse.

Run as ``KSHF_DATA=FOLDER python -m benchmarks.beats``.
"""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import data_folder
from kshf.cohort import read_audio
from kshf.cohort.simulator import Arm, korotkoff_recording
from kshf.dsp.preparation import prepare
from kshf.dsp.types import Array, Signal
from kshf.messages.console import show_table

RATE = 4000
Cycle = tuple[Signal, Array, Array]
"""A signal, the times of its beats, and of faint ones that count neither way."""


def f1(cases: Iterable[tuple[Array, Array, Array]]) -> float:
    """Pooled F1 within 100 ms over (found, true, ignored) times."""
    hits = total = 0
    for found, true, ignored in cases:
        hits += sum(np.any(np.abs(found - time) <= 0.1) for time in true)
        total += len(true) + sum(not np.any(np.abs(ignored - time) <= 0.1) for time in found)
    return 2 * hits / total


def labelled_cycles(folder: Path) -> list[Cycle]:
    """The recordings that the folder's ``beats.csv`` lists."""
    return [
        (
            read_audio(folder / f"{name}.wav")[0],
            rows.time_s[rows.kind == "clear"].to_numpy(),
            rows.time_s[rows.kind == "faint"].to_numpy(),
        )
        for name, rows in pd.read_csv(folder / "beats.csv").groupby("recording")
    ]


def irregular_cycles() -> list[Cycle]:
    arms = (Arm(bpm=bpm, irregular=True) for bpm in np.linspace(50, 130, 40))
    made = [korotkoff_recording(arm, seed=1000 + k, pump="motor") for k, arm in enumerate(arms)]
    return [(each.signal, each.times_of("beat"), np.empty(0)) for each in made]


def score(cycles: list[Cycle], **settings: object) -> str:
    found = [prepare(x, RATE, sound="korotkoff", **settings).beat_times_s for x, _, _ in cycles]
    return f"{f1((times, *cycle[1:]) for times, cycle in zip(found, cycles, strict=True)):.3f}"


def main() -> None:
    sets = {
        "real": labelled_cycles(data_folder() / "korotkoff"),
        "synthetic, irregular pulse": irregular_cycles(),
    }
    ways = {
        "kshf": {},
        "The papers' locator, on the deflation": {"locator": "paper"},
        "The same, with the pump left in": {"locator": "paper", "trim": False},
    }
    rows = [
        (name, len(cycles), *(score(cycles, **settings) for settings in ways.values()))
        for name, cycles in sets.items()
    ]
    show_table("Beat F1 within 100 ms", ("", "Recordings", *ways), rows)


if __name__ == "__main__":
    main()
