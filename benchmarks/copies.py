"""How many planted copies of real recordings are found, and whether different people are joined.

Run as ``KSHF_DATA=FOLDER python -m benchmarks.copies``.
"""

import io
import time
from collections.abc import Callable

import numpy as np
import soundfile
from scipy.signal import butter, sosfilt

from benchmarks.common import data_folder
from kshf.cohort import from_arrays, load_cohort, screen
from kshf.dsp.resampling import resample
from kshf.dsp.types import Signal
from kshf.messages.console import show_table

Sound = tuple[Signal, int]
SETS = ("circor2022", "cinc2016", "pascal_b")


def as_mp3(signal: Signal, rate: int, rng: np.random.Generator) -> Sound:
    file, signal = io.BytesIO(), resample(signal, rate, 16_000)
    soundfile.write(file, 0.9 * signal / np.abs(signal).max(), 16_000, format="MP3")
    file.seek(0)
    return soundfile.read(file)


def resampled(signal: Signal, rate: int, rng: np.random.Generator) -> Sound:
    new_rate = int(rng.choice([1000, 8000, 11_025]))
    return resample(signal, rate, new_rate), new_rate


def band_passed(signal: Signal, rate: int, rng: np.random.Generator) -> Sound:
    band = [(20, 200), (25, 400), (100, 500), (50, 250)][rng.integers(4)]
    return sosfilt(butter(4, band, "bandpass", fs=rate, output="sos"), signal), rate


def trimmed(signal: Signal, rate: int, rng: np.random.Generator) -> Sound:
    start, end = (rng.uniform(0.05, 0.25, 2) * len(signal)).astype(int)
    return signal[start:-end], rate


def all_four(signal: Signal, rate: int, rng: np.random.Generator) -> Sound:
    for change in (trimmed, band_passed, resampled, as_mp3):
        signal, rate = change(signal, rate, rng)
    return signal, rate


CHANGES = (as_mp3, resampled, band_passed, trimmed, all_four)


def share_found(sounds: list[Sound], change: Callable[..., Sound]) -> float:
    rng = np.random.default_rng(0)
    signals, rates = zip(*sounds, *(change(*sound, rng) for sound in sounds), strict=True)
    labels = [0, 1] * len(sounds)
    groups = screen(from_arrays(signals, rates, labels, sound="heart")).table.group.to_numpy()
    return float(np.mean(groups[: len(sounds)] == groups[len(sounds) :]))


def main() -> None:
    data, rows = data_folder(), []
    for name in SETS:
        cohort = load_cohort(data / name)
        sounds = [cohort.read(path) for path in cohort.table.path[:: len(cohort.table) // 60][:60]]
        rows.append((name, *(f"{share_found(sounds, change):.0%}" for change in CHANGES)))
    show_table("Planted copies found, of 60", ("", *(c.__name__ for c in CHANGES)), rows)

    rows = []
    for name in (*SETS, "circor2022_more", "yaseen2018_five.csv"):
        cohort, started = load_cohort(data / name, labelled=False), time.perf_counter()
        table = screen(cohort).table
        seconds = time.perf_counter() - started
        exact = screen(cohort, copies=False).table.group.nunique()
        largest = table.groupby("group").subject.nunique().max()
        rows.append((name, len(table), exact, table.group.nunique(), largest, f"{seconds:.1f}"))
    header = ("", "Recordings", "Groups before", "After", "Most subjects in one", "Seconds")
    show_table("The sets as published", header, rows)


if __name__ == "__main__":
    main()
