"""Trains the two models that ship with kshf, on ODC-By recordings and simulated ones.

Run as ``KSHF_DATA=FOLDER make shipped``. This script only writes the manifests and copies the
results; the training is ``kshf train experiment=murmur`` and ``experiment=listener``.
"""

import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import soundfile

import kshf
from benchmarks.common import data_folder
from kshf.cohort import load_cohort, read_audio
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
from kshf.io.atomic import write_json
from kshf.models.checkpoints import read_note, read_state, save_state
from kshf.persistence.card import CARD, SHIPPED

COLUMNS = ["path", "label", "subject", "site"]
WORK = Path("runs") / "shipped"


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


def main() -> None:
    data = data_folder()
    manifests = {"listener": listener_manifest, "murmur": murmur_manifest}
    WORK.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[1:] or manifests:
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


if __name__ == "__main__":
    main()
