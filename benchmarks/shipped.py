"""Trains the two models that ship with kshf, on ODC-By recordings and simulated ones.

Run as ``KSHF_DATA=FOLDER make shipped``. This script only writes the manifests and copies the
results; the training is ``kshf train experiment=murmur`` and ``experiment=listener``. The argument
``calibration`` keeps the networks of ``murmur``, and only calibrates them again.
"""

import shutil
import sys
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd
import soundfile
from scipy.stats import beta
from scipy.stats.mstats import hdquantiles

import kshf
from benchmarks.common import data_folder
from kshf.cohort import load_cohort, read_audio, screen
from kshf.cohort.simulator import (
    OTHERS,
    Heart,
    heart_recording,
    korotkoff_recording,
    other_recording,
)
from kshf.cohort.simulator.components import RATE
from kshf.cohort.simulator.heart_sounds import MURMURS
from kshf.cohort.simulator.korotkoff_sounds import draw_arm
from kshf.cohort.simulator.microphones import Microphone
from kshf.dsp.resampling import resample
from kshf.evaluation.calibration import Calibration
from kshf.io.atomic import write_json
from kshf.models.checkpoints import read_note, read_state, save_state
from kshf.persistence.card import CARD, SHIPPED, read_card
from kshf.persistence.provenance import TrainingSubjects

COLUMNS = ["path", "label", "subject", "site"]
WORK = Path("runs") / "shipped"
MURMUR_VERSION = 2
DEFAULT_SENSITIVITY = 0.9
CONFIDENCE = 0.8


def children(data: Path) -> pd.DataFrame:
    table = load_cohort(data / "circor2022_more", classes=["Absent", "Present"]).table
    return table.assign(site="CirCor")


def murmur_manifest(data: Path) -> pd.DataFrame:
    """A child's positions at which no murmur is heard are left out."""
    table = children(data)
    return table[(table.label == "Absent") | (table.murmur_here == "1")]


def listener_manifest(data: Path) -> pd.DataFrame:
    """Hearts, arteries and other sounds, all cut to lengths of the same range.

    Half of the simulated sounds lie on the background of a real recording, so that being real is
    no cue.
    """
    circor, cinc = children(data), load_cohort(data / "cinc2016").table
    real = pd.concat([circor.drop_duplicates("subject"), cinc])
    quiet = real[real.label.isin(["Absent", "normal"])]
    folder, rng, rows = WORK / "clips", np.random.default_rng(0), []
    folder.mkdir(parents=True, exist_ok=True)

    def keep(signal: np.ndarray, rate: int, label: str, subject: str) -> None:
        soundfile.write(path := folder / f"{len(rows)}.wav", signal, rate, "FLOAT")
        rows.append((path.resolve(), label, subject, ""))

    def keep_simulated(signal: np.ndarray, label: str, loudest_db: float) -> None:
        signal, subject = signal / signal.std(), f"simulated{len(rows)}"
        if rng.random() < 0.5:
            row = quiet.iloc[rng.integers(len(quiet))]
            behind = background(*read_audio(row.path), len(signal), rng)
            gain = 10 ** (rng.uniform(loudest_db - 30, loudest_db) / 20)
            signal, subject = signal + gain * behind, row.subject
        keep(0.02 * signal, RATE, label, subject)

    for row in pd.concat([real, real, circor[circor.murmur_here == "1"]]).itertuples():
        signal, rate = read_audio(row.path)
        keep(_part(signal, round(rate * _seconds(rng)), rng), rate, "heart", row.subject)
    for murmur in [*MURMURS] * 60:
        loudness, pitch = np.exp(rng.uniform(-2.3, 0.3)), rng.uniform(0.7, 1.4)
        heart = Heart(rng.uniform(50, 130), murmur, loudness, pitch=pitch)
        made = heart_recording(
            heart, seed=rng, duration_s=_seconds(rng), snr_db=rng.uniform(20, 70)
        )
        keep_simulated(made.signal, "heart", -5)
    for site in range(400):
        arm = draw_arm(rng, rng.random(), overlap=0.4, irregular_share=0.15, gap_share=0.1)
        arm = replace(arm, pitch=rng.uniform(0.8, 2))
        made = korotkoff_recording(arm, seed=rng, snr_db=rng.uniform(18, 40))
        signal = Microphone.of_site(site, 0).record(made, rng).signal
        keep_simulated(_part(signal, 8 * RATE, rng), "korotkoff", 0)
    for kind in [*OTHERS, "speech", "speech", "speech", "fumbling", "fumbling", "handling"] * 95:
        keep_simulated(other_recording(kind, seed=rng, duration_s=_seconds(rng)).signal, "other", 5)
    return pd.DataFrame(rows, columns=COLUMNS)


def _part(signal: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    start = round(max(len(signal) - size, 0) * rng.uniform(0.2, 0.8))
    return signal[start : start + size]


def background(signal: np.ndarray, rate: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """``size`` samples of unit SD, pieced together from the pauses between a heart's sounds."""
    signal, half = resample(signal, rate, RATE), RATE // 25
    grains = np.lib.stride_tricks.sliding_window_view(signal, 2 * half)[:: half // 4]
    pauses = np.argsort(grains.std(axis=1))[: len(grains) // 3]
    chosen = grains[rng.choice(pauses, size // half + 2)] * np.hanning(2 * half) ** 0.5
    pieced = (chosen[1:, :half] + chosen[:-1, half:]).ravel()[:size]
    return pieced / (pieced.std() or 1)


def _seconds(rng: np.random.Generator) -> float:
    return min(8, rng.uniform(1.5, 14))


def held_out_recordings(data: Path) -> pd.DataFrame:
    """Predict every position of each child by a network of ``murmur`` that never had that child."""
    cohort = screen(load_cohort(data / "circor2022_more", classes=["Absent", "Present"]))
    left, parts = cohort.table, []
    for k, member in enumerate(read_card(SHIPPED / "murmur")["folds"]):
        trained_on = TrainingSubjects.of_weights(SHIPPED / "murmur" / f"{member}.safetensors")
        is_new = ~left.subject.isin(trained_on.among(cohort).certain)
        answers = kshf.load("murmur", fold=k).predict(left.path[is_new])
        parts.append(
            left[is_new].join(answers.filter(regex="^p_|^predicted").set_axis(left.index[is_new]))
        )
        left = left[~is_new]
    if len(left):
        sys.exit(f"Every network was trained on {left.subject.iloc[0]}")
    return pd.concat(parts)


def with_margin(calibration: Calibration) -> Calibration:
    """Lower the patients' scores, so that a threshold reaches its target with ``CONFIDENCE``.

    There are only 50 patients, so a plain quantile would often fall well short. Each score becomes
    Harrell and Davis's smooth quantile at the lower confidence limit of its rank's share.
    """
    scores = calibration.positive_scores
    ranks = np.arange(1, len(scores) + 1)
    shares = beta.ppf(1 - CONFIDENCE, ranks, ranks[::-1])
    return replace(calibration, positive_scores=hdquantiles(scores, shares).tolist())


def calibrate_murmur(data: Path) -> None:
    """Calibrate on whole visits, as users bring them, with the positions that lack the murmur.

    A single recording is still judged by whether the murmur is heard in it.
    """
    model, table = kshf.load("murmur"), held_out_recordings(data)
    task, pooling = model.task, {"recording": "mean", "subject": "power_mean"}
    levels = {
        "recording": table[(table.label == "Absent") | (table.murmur_here == "1")],
        "subject": task.subjects(table.assign(subject=table.visit), pooling["subject"]),
    }
    fits = {k: with_margin(Calibration.fit(rows, task.classes)) for k, rows in levels.items()}
    threshold = fits["subject"].threshold(DEFAULT_SENSITIVITY)
    card = model.card | {
        "model_version": MURMUR_VERSION,
        "pooling": pooling,
        "calibration": {name: asdict(fit) for name, fit in fits.items()},
        "decision": {
            "score": "sensitivity",
            "target": DEFAULT_SENSITIVITY,
            "threshold": threshold,
            "recording_threshold": fits["recording"].threshold(DEFAULT_SENSITIVITY),
            "thresholds": dict.fromkeys(model.card["folds"], threshold),
        },
    }
    write_json(SHIPPED / "murmur" / CARD, card)


def main() -> None:
    data = data_folder()
    manifests = {"listener": listener_manifest, "murmur": murmur_manifest}
    WORK.mkdir(parents=True, exist_ok=True)
    chosen = sys.argv[1:] or list(manifests)
    for name in (name for name in chosen if name != "calibration"):
        manifests[name](data)[COLUMNS].to_csv(manifest := WORK / f"{name}.csv", index=False)
        run = kshf.cross_validate(manifest, f"experiment={name}", f"runs_dir={WORK}")
        shutil.rmtree(SHIPPED / name, ignore_errors=True)
        (SHIPPED / name).mkdir(parents=True)
        card = run.card
        if name == "listener":  # Only its network is used, and never as a starting point.
            card = {key: card[key] for key in ("format_version", "classes", "model", "folds")}
        for member in card["folds"]:
            weights = run.model_folder / f"{member}.safetensors"
            note = read_note(weights) if name == "murmur" else None
            save_state(read_state(weights), SHIPPED / name / weights.name, note)
        write_json(SHIPPED / name / CARD, card)
    if {"murmur", "calibration"} & set(chosen):
        calibrate_murmur(data)


if __name__ == "__main__":
    main()
