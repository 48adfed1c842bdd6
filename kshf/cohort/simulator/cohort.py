"""Writing a simulated cohort as WAV files and tables."""

import csv
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from numpy.random import Generator

from kshf.cohort.simulator.heart import MURMURS, STAGES, draw_heart, heart_recording
from kshf.cohort.simulator.korotkoff import PUMPS, draw_arm, korotkoff_recording
from kshf.errors import KshfError

VERSION = 1
"""Raise it whenever the same settings come to give other files: it keys the cache."""

KINDS = ("korotkoff", "murmurs", "staging")


def write_cohort(
    folder: str | Path,
    *,
    kind: str = "korotkoff",
    subjects: int = 40,
    recordings: int = 1,
    seed: int = 0,
    sites: int = 2,
    overlap: float = 0.4,
    snr_db: float = 30.0,
    healthy_share: float = 0.318,
    irregular_share: float = 0.15,
    gap_share: float = 0.0,
    pump: bool | str = False,
    stepwise: bool = False,
    valsalva: bool = False,
) -> Path:
    """Write WAV files, ``beats.csv`` and ``manifest.csv`` to a new folder; return the last's path.

    Each subject has ``recordings`` files, and is the same in a cohort of any size. ``overlap`` is
    the SD of a subject's disease around its class's, where neighbouring classes lie 1 apart. The
    settings from ``healthy_share`` on are for Korotkoff sounds; ``valsalva`` records everyone
    before and after the manoeuvre.
    """
    _check_choices(kind, pump, valsalva)
    _check_range(int, 1, 10**6, subjects=subjects, recordings=recordings, sites=sites)
    _check_range(int, 0, 2**64, seed=seed)
    _check_range(
        float,
        0,
        1,
        healthy_share=healthy_share,
        irregular_share=irregular_share,
        gap_share=gap_share,
    )
    _check_range(float, 0, 2, overlap=overlap)
    _check_range(float, -20, 100, snr_db=snr_db)
    folder = _new_folder(Path(folder))

    unfinished = folder / "manifest.part"
    with (
        unfinished.open("w", newline="", encoding="utf-8") as manifest_file,
        (folder / "beats.csv").open("w", newline="", encoding="utf-8") as beats_file,
    ):
        manifest, beats = csv.writer(manifest_file), csv.writer(beats_file)
        columns = ["path", "label", "subject", "site", "age", "sex", "synthetic"]
        manifest.writerow(columns + ["condition"] * valsalva)
        beats.writerow(["recording", "time_s", "event"])
        for index, (label, rank) in zip(
            range(subjects), _labels(kind, healthy_share), strict=False
        ):
            rng, subject = np.random.default_rng([seed, index]), f"s{index + 1:04d}"
            if kind == "korotkoff":
                arm = draw_arm(
                    rng,
                    float(label == "hf"),
                    overlap=overlap,
                    irregular_share=irregular_share,
                    gap_share=gap_share,
                )
                record = partial(korotkoff_recording, pump=pump, stepwise=stepwise)
                takes = {"": partial(record, arm)}
                if valsalva:
                    strained = replace(arm, weakness=arm.weakness + 1)
                    takes = {"before": takes[""], "after": partial(record, strained)}
            else:
                heart = draw_heart(rng, label, overlap=overlap)
                takes = {
                    "": partial(heart_recording, heart, duration_s=20 if kind == "staging" else 8)
                }
            person = _person(rng, rank, sites)
            for number in range(1, recordings + 1):
                for condition, take in takes.items():
                    name = "_".join(filter(None, [subject, condition, str(number)])) + ".wav"
                    made = take(seed=rng, snr_db=snr_db)
                    soundfile.write(folder / name, made.signal, made.sample_rate, "PCM_16")
                    manifest.writerow(
                        [name, label, subject, *person, "true"] + [condition] * valsalva
                    )
                    beats.writerows(
                        (name, f"{time:.3f}", event)
                        for time, event in zip(made.times_s, made.events, strict=True)
                        if event not in ("deflation", "release")
                    )
    return unfinished.rename(folder / "manifest.csv")


def _labels(kind: str, healthy_share: float) -> Iterator[tuple[str, int]]:
    """Each subject's label and rank within it, so that any first few are in proportion."""
    index = 0
    while True:
        if kind == "korotkoff":
            before, after = (int(np.ceil(n * healthy_share)) for n in (index, index + 1))
            yield ("healthy", before) if after > before else ("hf", index - before)
        else:
            classes = STAGES if kind == "staging" else tuple(MURMURS)
            yield classes[index % len(classes)], index // len(classes)
        index += 1


def _person(rng: Generator, rank: int, sites: int) -> tuple[str, int, str]:
    """Site, age and sex, dealt out in turn within a class so that chance cannot tie them to it."""
    age = 30 + 55 * ((0.5 + rank * 0.618034) % 1) + rng.uniform(-2, 2)
    return f"site{rank % sites + 1}", round(age), "FM"[(rank // sites + rank % sites) % 2]


def _check_choices(kind: str, pump: bool | str, valsalva: bool) -> None:
    if kind not in KINDS:
        raise KshfError(f"unknown kind of cohort {kind!r}; choose from {', '.join(KINDS)}")
    if pump not in (False, True, *PUMPS):
        raise KshfError(f"unknown pump {pump!r}; choose from false, true, {', '.join(PUMPS)}")
    if kind != "korotkoff" and (pump or valsalva):
        raise KshfError(f"pump and valsalva need kind=korotkoff, not {kind}")


def _check_range(number: type, low: int, high: int, **settings: float) -> None:
    for name, value in settings.items():
        if not isinstance(value, (int, number)) or not low <= value <= high:
            what = "a whole number" if number is int else "a number"
            raise KshfError(f"{name} must be {what} from {low} to {high}, not {value!r}")


def _new_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        occupied = any(folder.iterdir())
    except OSError as error:
        raise KshfError(f"cannot write a cohort to {folder}: {error.strerror}") from error
    if occupied:
        raise KshfError(f"{folder} is not empty; name a new folder for the simulated cohort")
    return folder
