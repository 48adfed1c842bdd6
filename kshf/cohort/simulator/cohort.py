"""Writing a simulated cohort as WAV files and tables."""

import csv
from collections.abc import Iterator
from functools import partial
from itertools import count, islice, product
from pathlib import Path

import numpy as np
import soundfile

from kshf.cohort.simulator.components import Simulated
from kshf.cohort.simulator.heart_sounds import MURMURS, STAGES
from kshf.cohort.simulator.korotkoff_sounds import check_pump
from kshf.cohort.simulator.microphones import Microphone
from kshf.cohort.simulator.people import Population
from kshf.errors import KshfError

VERSION = 4
"""The simulator's version, in the cache key. Raise it if the same settings give other files."""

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
    microphones: bool = False,
    age_gap: float = 0.0,
    pressure_gap: float = 0.0,
    beyond_covariates: float = 1.0,
    visits: int = 1,
) -> Path:
    """Write a synthetic cohort: WAV files, ``manifest.csv``, and the true times in ``beats.csv``.

    The manifest gives each subject's ``age``, ``sex``, pressures (``sbp``, ``dbp``), ejection
    fraction (``lvef``) and ``stage``. A subject is the same in a cohort of any size.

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
    age_gap, pressure_gap : by how many years patients are older than the healthy, and by how many
        mmHg their systolic pressure is higher.
    beyond_covariates : at 1 the sound follows the disease. At 0 it follows only age and pressures,
        and so says nothing more about the label, ``lvef`` or ``stage``.
    visits : per person. If there are several, the column ``visit`` numbers them.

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
    _check_range(int, 1, 100, visits=visits)
    _check_range(float, 0, 40, age_gap=age_gap, pressure_gap=pressure_gap)
    _check_range(float, 0, 1, beyond_covariates=beyond_covariates)
    if kind == "murmurs" and beyond_covariates != 1:
        raise KshfError(
            "beyond_covariates needs kind=korotkoff or staging, because a murmur is always audible"
        )
    population = Population(
        kind=kind,
        sites=sites,
        visits=visits,
        overlap=overlap,
        irregular_share=irregular_share,
        gap_share=gap_share,
        age_gap=age_gap,
        pressure_gap=pressure_gap,
        beyond_covariates=beyond_covariates,
        pump=pump,
        stepwise=stepwise,
        valsalva=valsalva,
    )

    def cohort() -> Iterator[tuple[dict[str, object], Simulated]]:
        for index, (label, rank) in enumerate(islice(_labels(kind, healthy_share), subjects)):
            rng, subject = np.random.default_rng([seed, index]), f"s{index + 1:04d}"
            drawn = population.draw_visits(
                label, rank, rng, clinic_rng=np.random.default_rng([seed, index, 0, 1])
            )
            for visit, (columns, recorders) in enumerate(drawn, 1):
                person = {"label": columns["label"], "subject": subject, **columns}
                stem = subject
                if visits > 1:
                    person["visit"], stem = visit, f"{subject}_visit{visit}"
                for number, condition in product(range(1, recordings + 1), recorders):
                    name = "_".join(filter(None, [stem, condition, str(number)]))
                    row = {"path": f"{name}.wav", **person, "synthetic": "true"}
                    if condition:
                        row["condition"] = condition
                    recording = recorders[condition](seed=rng, snr_db=snr_db)
                    if microphones:
                        take = (visit - 1) * recordings + number
                        hiss = np.random.default_rng([seed, index, take, len(condition)])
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
