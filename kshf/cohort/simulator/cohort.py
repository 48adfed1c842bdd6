"""Writing a simulated cohort as WAV files and tables."""

import csv
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count, islice, product
from pathlib import Path

import numpy as np
import soundfile
from numpy.random import Generator

from kshf.cohort.simulator.components import Simulated
from kshf.cohort.simulator.heart_sounds import MURMURS, STAGES, draw_heart, heart_recording
from kshf.cohort.simulator.korotkoff_sounds import check_pump, draw_arm, korotkoff_recording
from kshf.cohort.simulator.microphones import Microphone
from kshf.errors import KshfError

VERSION = 3
"""The simulator's version, in the cache key. Raise it if the same settings give other files."""

KINDS = ("korotkoff", "murmurs", "staging")

Recorders = dict[str, Callable[..., Simulated]]
"""Functions that simulate one subject's recording: "before" and "after" Valsalva, or just ""."""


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
    microphones: bool = False,
) -> Path:
    """Write a synthetic cohort: WAV files, ``manifest.csv``, and the true times in ``beats.csv``.

    A subject's recordings do not depend on the size of the cohort.

    Parameters
    ----------
    folder : a new or empty folder.
    kind : ``korotkoff``, ``murmurs`` or ``staging``.
    subjects, recordings, sites : the numbers of people, of files per person, and of clinics.
    seed : the same seed gives the same people.
    overlap : the SD of disease severity within a class; neighbouring classes lie 1 apart.
    snr_db : the ratio in dB of the loudest sounds to the room noise.
    healthy_share, irregular_share, gap_share : of a Korotkoff cohort, the shares who are healthy,
        have atrial fibrillation, and have an auscultatory gap.
    pump, stepwise : as for :func:`korotkoff_recording`.
    valsalva : record each Korotkoff subject before and after the manoeuvre.
    microphones : give each site its own frequency response and noise floor.

    Returns
    -------
    The manifest's path.

    Examples
    --------
    >>> write_cohort("study", kind="murmurs", subjects=5).name
    'manifest.csv'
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

    def plan(rng: Generator, label: str, rank: int) -> Recorders:
        if kind != "korotkoff":
            heart = draw_heart(rng, label, overlap=overlap)
            return {"": partial(heart_recording, heart, duration_s=20 if kind == "staging" else 8)}
        shares = {"irregular_share": irregular_share, "gap_share": gap_share}
        arm = draw_arm(rng, float(label == "hf"), overlap=overlap, **shares)
        duration_s = 14 + 11 * _evenly_spread(rng, rank, 2**0.5)
        record = partial(korotkoff_recording, duration_s=duration_s, pump=pump, stepwise=stepwise)
        if not valsalva:
            return {"": partial(record, arm)}
        strained = replace(arm, weakness=arm.weakness + 1)
        return {"before": partial(record, arm), "after": partial(record, strained)}

    def cohort() -> Iterator[tuple[dict[str, object], Simulated]]:
        for index, (label, rank) in enumerate(islice(_labels(kind, healthy_share), subjects)):
            rng, subject = np.random.default_rng([seed, index]), f"s{index + 1:04d}"
            recorders = plan(rng, label, rank)
            person = {"label": label, "subject": subject, **_demographics(rng, rank, sites)}
            level = 0.014 * 2 ** _evenly_spread(rng, rank, 3**0.5)
            for number, condition in product(range(1, recordings + 1), recorders):
                name = "_".join(filter(None, [subject, condition, str(number)]))
                row = {"path": f"{name}.wav", **person, "synthetic": "true"}
                if condition:
                    row["condition"] = condition
                recording = recorders[condition](seed=rng, snr_db=snr_db, level=level)
                if microphones:
                    hiss = np.random.default_rng([seed, index, number, len(condition)])
                    recording = Microphone.of_site(rank % sites, seed).record(recording, hiss)
                yield row, recording

    try:
        return _write(Path(folder), cohort())
    except OSError as error:
        raise KshfError(f"cannot write a cohort to {folder}: {error.strerror}") from error


def _write(folder: Path, cohort: Iterator[tuple[dict[str, object], Simulated]]) -> Path:
    """Write the cohort. The manifest is renamed last, so that it exists only if all is written."""
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()):
        raise KshfError(f"{folder} is not empty; name a new folder for the simulated cohort")
    draft = folder / "manifest.part"
    create = partial(Path.open, mode="w", newline="", encoding="utf-8")
    with create(draft) as rows, create(folder / "beats.csv") as times:
        manifest, beats = csv.writer(rows), csv.writer(times)
        beats.writerow(["recording", "time_s", "event"])
        for index, (row, recording) in enumerate(cohort):
            if index == 0:
                manifest.writerow(row)
            manifest.writerow(row.values())
            soundfile.write(
                folder / str(row["path"]), recording.signal, recording.sample_rate, "PCM_16"
            )
            for time, event in zip(recording.times_s, recording.events, strict=True):
                if event not in ("deflation", "release"):
                    beats.writerow([row["path"], f"{time:.3f}", event])
    return draft.rename(folder / "manifest.csv")


def _labels(kind: str, healthy_share: float) -> Iterator[tuple[str, int]]:
    """Yield (label, index within that class) per subject, keeping the class shares at any size."""
    classes = STAGES if kind == "staging" else tuple(MURMURS)
    for index in count():
        if kind == "korotkoff":
            before, after = (int(np.ceil(n * healthy_share)) for n in (index, index + 1))
            yield ("healthy", before) if after > before else ("hf", index - before)
        else:
            yield classes[index % len(classes)], index // len(classes)


def _evenly_spread(rng: Generator, rank: int, irrational: float) -> float:
    """Return a number from 0 to 1, evenly spread over a class's subjects (``rank`` 0, 1, ...).

    In a small cohort, independent draws would often correlate age or loudness with the class.
    """
    return 0.9 * ((0.5 + rank * irrational) % 1) + 0.1 * rng.random()


def _demographics(rng: Generator, rank: int, sites: int) -> dict[str, object]:
    """Return site, age and sex, balanced within each class."""
    turn, site = divmod(rank, sites)
    age = round(28 + 60 * _evenly_spread(rng, rank, (1 + 5**0.5) / 2))
    return {"site": f"site{site + 1}", "age": age, "sex": "FM"[(turn + site) % 2]}


def _check_choices(kind: str, pump: bool | str, valsalva: bool) -> None:
    if kind not in KINDS:
        raise KshfError(f"unknown kind of cohort {kind!r}; choose from {', '.join(KINDS)}")
    check_pump(pump)
    if kind != "korotkoff" and (pump or valsalva):
        raise KshfError(f"pump and valsalva need kind=korotkoff, not {kind}")


def _check_range(number: type, low: int, high: int, **settings: float) -> None:
    for name, value in settings.items():
        if not isinstance(value, (int, number)) or not low <= value <= high:
            what = "a whole number" if number is int else "a number"
            raise KshfError(f"{name} must be {what} from {low} to {high}, not {value!r}")
