"""The shipped model, the flags, and the recipe that builds on both."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
import soundfile
import torch
from scipy.signal import butter, resample_poly, sosfilt
from sklearn.metrics import roc_auc_score

import kshf
from kshf.cli.launch import compose
from kshf.cohort import load_cohort, screen
from kshf.cohort.simulator import OTHERS, Heart, heart_recording, other_recording, write_cohort
from kshf.dsp.likeness import LANDMARKS_VERSION
from kshf.evaluation.caveats import caveats
from kshf.io.hashing import file_sha256
from kshf.models.network import as_input
from kshf.persistence.card import SHIPPED
from kshf.persistence.provenance import TrainingSubjects
from kshf.persistence.public_sets import INDEX


@pytest.fixture(scope="module")
def murmur():
    return kshf.load("murmur")


@pytest.fixture(scope="module")
def hearts(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("hearts"), kind="murmurs", subjects=20)


def two_classes(path):
    return [f"cohort.path={path}", "cohort.sound=heart", "cohort.negative=N"]


@pytest.mark.slow
def test_it_answers_at_once_without_torch(hearts, tmp_path):
    (tmp_path / "murmur").mkdir()  # A class's folder, say, which is no model.
    files = [hearts.with_name(f"s000{k}_1.wav") for k in (1, 2)]
    command = [sys.executable, "-X", "importtime", "-m", "kshf", "predict", "murmur", *files]
    done = subprocess.run(
        [*command, "--out", "p.csv"], cwd=tmp_path, capture_output=True, check=True
    )
    assert not [n for n in (b"torch", b"matplotlib", b"sklearn") if b" %s\n" % n in done.stderr]
    table = pd.read_csv(tmp_path / "p.csv", keep_default_na=False)
    assert (list(table.predicted), list(table["flags"])) == (["Absent", "Present"], ["", ""])
    needed = [path for path in SHIPPED.rglob("*.*") if "murmur_v1" not in path.parts]
    assert sum(path.stat().st_size for path in needed) < 2e6


@pytest.mark.parametrize(
    ("name", "step", "lowest"),
    [("pascal_b", 1, 0.93), ("circor2022", 3, 0.88), ("yaseen2018", 8, 0.97)],
)
def test_on_sets_that_it_never_heard(name, step, lowest, murmur, real_data):
    cohort = load_cohort(real_data / name)
    table = cohort.table[::step]
    found = murmur.predict(table.path).set_axis(table.index)
    subjects = found.p_Present.groupby([table.subject, table.label != cohort.classes[0]]).mean()
    assert roc_auc_score(subjects.index.get_level_values(1), subjects) > lowest
    assert (found["flags"] != "").mean() <= 0.1


def test_it_catches_the_children_that_it_promises_to(kshf_command, real_data):
    printed = kshf_command("predict", "murmur", real_data / "circor2022", "--out", "p.csv")
    assert "threshold for a sensitivity of 0.9" in " ".join(printed.split())
    scores = json.loads(Path("p.validation.json").read_text())["subject"]
    assert scores["sensitivity"]["value"] >= 0.85
    assert scores["specificity"]["value"] >= 0.75


def test_other_sounds_are_flagged_by_every_model(murmur, baseline_run):
    signals = [other_recording(kind, seed=9000 + k).signal for k, kind in enumerate([*OTHERS] * 2)]
    for model in (murmur, kshf.load(baseline_run.folder)):
        assert model.predict_arrays(signals, 4000)["flags"].str.contains("no_heart").mean() > 0.85


def test_another_device_is_unfamiliar_only_to_a_model_that_hears_it(murmur, trained, hearts):
    signal = heart_recording(Heart(), seed=99).signal
    muffled = sosfilt(butter(6, 300, "highpass", fs=4000, output="sos"), signal)
    baseline = kshf.load(trained("model=gaussian_nb", *two_classes(hearts)).folder)
    found = baseline.predict_arrays([signal, muffled, np.clip(signal, -0.02, 0.02)], 4000)["flags"]
    assert (found[0], "unfamiliar" in found[1], "clipping" in found[2]) == ("", True, True)
    hum = np.sin(np.arange(32_000) / 8) + 0.01 * np.sin(np.arange(32_000) / 2)
    found = murmur.predict_arrays([muffled, hum], 4000)["flags"]
    assert list(found.str.contains("unfamiliar")) == [False, True]


START = ["model=tcn", "model.weights=murmur", "model.epochs=1", "model.epoch_size=null"]
START += ["model.learning_rate=1e-5", "protocol.folds=2"]


def renamed(hearts, folder, name):
    """The manifest of a copy of the cohort, in which one recording has another name."""
    shutil.copytree(hearts.parent, folder)
    (folder / "s0001_1.wav").rename(folder / name)
    sheet = folder / "manifest.csv"
    sheet.write_text(sheet.read_text().replace("s0001_1.wav", name))
    return sheet


def test_a_name_like_circors_does_not_make_a_subject_seen(
    trained, hearts, tmp_path, capsys, kshf_command
):
    sheet = renamed(hearts, tmp_path / "clinic", "2530_AV.wav")
    run = trained(*START, *two_classes(sheet), "cohort.classes=[N,AS,MR]")  # Systolic murmurs.
    assert (run.metrics["leaky"], run.scores["auc"]["value"] > 0.9) == (False, True)
    assert "If they are the same people" in capsys.readouterr().err
    printed = kshf_command("predict", "murmur", sheet.with_name("2530_AV.wav"))
    assert ("count as new" in printed, "were in training" in printed) == (True, False)
    cohort = screen(load_cohort(sheet))
    assert not TrainingSubjects.of(cohort.table, cohort).published


def test_a_converted_recording_that_it_was_trained_on_is_known(
    trained, hearts, tmp_path, capsys, real_data
):
    sheet = renamed(hearts, tmp_path / "circor", "2530_AV.wav")
    signal, rate = soundfile.read(real_data / "circor2022_more/audio/2530_AV.flac")
    soundfile.write(sheet.with_name("2530_AV.wav"), resample_poly(signal, 2, 1) / 2, 2 * rate)
    assert "leaky weights" in caveats(trained(*START, *two_classes(sheet)).metrics)
    best = trained("experiment=best", *two_classes(sheet))
    assert "its views are left out" in capsys.readouterr().err
    assert (best.metrics["leaky"], best.card["model"]["networks"]) == (False, [])


def test_the_other_visits_of_its_children_are_known(murmur, real_data, kshf_command, tmp_path):
    folder = real_data / "circor2022_more"
    rows = pd.read_csv(folder / "manifest.csv")
    used = rows.file.map(lambda name: file_sha256(folder / name)).isin(murmur.card["trained_on"])
    others = rows[rows.subject.isin(rows.subject[used]) & ~rows.visit.isin(rows.visit[used])]
    strangers = rows[~rows.subject.isin(rows.subject[used])].head(3)
    assert others.visit.nunique() == 7
    table = pd.concat([others.drop_duplicates("visit"), strangers])
    table = table.assign(file=[folder / name for name in table.file], subject=table.visit)
    table[["file", "subject"]].to_csv(sheet := tmp_path / "visits.csv", index=False)
    assert "7 of these recordings were in training" in kshf_command("predict", "murmur", sheet)
    seen = TrainingSubjects.of_weights(SHIPPED / "murmur/fold_0.safetensors")
    seen |= TrainingSubjects.of_weights(SHIPPED / "murmur/fold_1.safetensors")
    cohort = screen(load_cohort(sheet, labelled=False))
    assert seen.among(cohort) == (set(others.visit.astype(str)), set())


def test_the_index_of_public_sets_has_todays_landmarks():
    with np.load(INDEX) as index:
        assert index["version"] == LANDMARKS_VERSION


def test_the_evidence_for_a_murmur_lies_in_it(murmur, trained, hearts):
    from kshf.inference.explanation import explain

    made = heart_recording(Heart(murmur="MR"), seed=50)
    state = np.searchsorted(made.times_s, np.arange(400) / 50) - 1
    in_systole = np.take(made.events, state) == "systole"
    soundfile.write(path := hearts.parent.parent / "mr.wav", made.signal, 4000)
    best = kshf.load(
        trained("experiment=best", *two_classes(hearts), "cohort.classes=[N,MR]").folder
    )
    for model, name in ((murmur, "Present"), (best, "MR")):
        found = explain(model, model.samples(path), name)
        assert found.heat[:, in_systole].mean() > 1.5 * found.heat[:, ~in_systole].mean()
    assert list(found.cycles) == ["This recording", "Mean of N", "Mean of MR"]
    assert found.cycles["Mean of MR"][2, 1:5].mean() > found.cycles["Mean of N"][2, 1:5].mean() + 10


@pytest.mark.slow
def test_explanations_and_onnx(kshf_command, murmur, hearts):
    recording = hearts.with_name("s0002_1.wav")
    kshf_command("predict", "murmur", recording, "--explain")
    assert "Evidence for Present" in next(Path("predictions.explained").iterdir()).read_text(
        "utf-8"
    )
    kshf_command("export", "murmur", "--out", "m.onnx", "--fold", "0")
    images = as_input(torch.from_numpy(murmur.samples(recording)["image"].copy())).numpy()
    (found,) = onnxruntime.InferenceSession("m.onnx").run(None, {"images": images})
    assert found[0, 1] == pytest.approx(
        kshf.load("murmur", fold=0).predict(recording).p_Present[0], abs=1e-4
    )


@pytest.mark.parametrize(
    "setting", ["data.size=64", "model.bands=2", "data=logmel", "model.weights=none"]
)
def test_commands_that_took_best_for_the_stack_still_get_it(setting):
    assert compose("train", ["experiment=best", setting]).model.name == "stack"
    assert compose("train", ["experiment=best", "model.view_weights.cycle=0"]).model.name == "blend"
