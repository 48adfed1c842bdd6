"""``kshf recalibrate``, and the external report that advises it."""

import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kshf
from kshf.analysis import recalibration
from kshf.cohort.simulator import write_cohort
from kshf.errors import KshfError
from kshf.persistence.card import model_folder
from kshf.persistence.model_copy import RecalibratedModelWriter

MODEL = "model=adaboost"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("home"), subjects=24, seed=1)


@pytest.fixture(scope="module")
def clinic(tmp_path_factory):
    """A site with more healthy subjects, whose ejection fractions read 15 points higher."""
    path = write_cohort(tmp_path_factory.mktemp("clinic"), subjects=24, seed=5, healthy_share=0.7)
    table = pd.read_csv(path)
    table.assign(lvef=table.lvef + 15).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def run(trained, home):
    return trained(MODEL, f"cohort.path={home}", "decision.sensitivity=0.8", "decision.folds=2")


@pytest.fixture(scope="module")
def lvef_run(trained, home):
    return trained(MODEL, f"cohort.path={home}", "task=regression", "cohort.label=lvef")


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def variant(manifest, name, change):
    change(pd.read_csv(manifest)).to_csv(path := manifest.with_name(name), index=False)
    return path


def test_the_copy_stands_alone_and_fits_the_new_site(run, clinic, kshf_command, read_page):
    original = contents(shutil.copytree(run.folder, "run"))
    printed = kshf_command("recalibrate", "run", clinic, "--out", "copy")
    assert "The slope was kept" in printed
    assert contents("run") == original
    shutil.rmtree("run")

    assert "recalibrated on 24 subjects" in kshf_command(
        "predict", "copy", clinic, "--out", "p.csv"
    )
    metrics = json.loads(Path("p.validation.json").read_text())
    assert len(metrics["in_training"]) == 24
    assert "trained or recalibrated on 24 of these" in read_page(Path("p.validation.html")).text
    ill = pd.read_csv(clinic).label == "hf"
    assert pd.read_csv("p.csv").p_hf.mean() == pytest.approx(ill.mean(), abs=0.02)
    assert metrics["subject"]["sensitivity"]["value"] >= 0.8

    card = kshf.load("copy").card
    assert card["calibration"]["subject"]["slope"] == run.card["calibration"]["subject"]["slope"]
    assert card["decision"]["target"] == 0.8
    assert card["decision"]["threshold"] != run.card["decision"]["threshold"]
    with pytest.raises(KshfError, match="use the original"):
        kshf.load("copy", fold=0)
    with pytest.raises(SystemExit, match="trained or recalibrated on 24"):
        kshf_command("recalibrate", "copy", clinic, "--out", "again")


def test_the_verdicts_command_corrects_a_number(lvef_run, clinic, kshf_command, read_page):
    shutil.copytree(lvef_run.model_folder, "my model")
    shutil.copytree(clinic.parent, "site")
    sheet = variant(
        Path("site/manifest.csv"), "echo.csv", lambda t: t.rename(columns={"lvef": "x"})
    )
    kshf_command("predict", Path("my model").resolve(), sheet, "--label", "x", "--out", "p.csv")
    text = read_page(Path("p.validation.html")).text
    assert "The calibration is off: the predictions are too low on average" in text
    assert "age, mean (SD)" in text
    assert "We validated a saved model (adaboost) on 24 Korotkoff-sound recordings" in text
    (command,) = (line for line in text.splitlines() if line.startswith("kshf recalibrate"))
    kshf_command(*shlex.split(command)[1:])

    model = kshf.load("recalibrated")
    before, after = model.recalibration["before"], model.recalibration["after"]
    assert after["rmse"]["value"] < 0.8 * before["rmse"]["value"]
    table = pd.read_csv(clinic)
    said = model.predict([clinic.parent / name for name in table.path])
    errors = said.predicted - table.lvef
    assert errors.mean() == pytest.approx(0, abs=1e-6)
    assert table.lvef.between(said.predicted_low, said.predicted_high).mean() >= 0.9
    # Scores on the subjects of the fit would be better than the cross-validated ones.
    assert after["rmse"]["value"] > np.sqrt((errors**2).mean()) + 1e-6


def test_a_large_cohort_gets_its_own_slope(lvef_run, clinic, kshf_command, monkeypatch):
    monkeypatch.setattr(recalibration, "SUBJECTS_FOR_SLOPE", 24)
    assert "slope and intercept" in kshf_command(
        "recalibrate", lvef_run.folder, clinic, "--out", "c"
    )
    kshf_command("predict", "c", clinic, "--out", "p.csv")
    scores = json.loads(Path("p.validation.json").read_text())["subject"]
    assert scores["calibration_slope"]["value"] == pytest.approx(1)


def test_stages_and_visits_are_recalibrated_by_subject(trained, home, clinic, kshf_command):
    def staged(table):
        return table.assign(stage=pd.qcut(table.lvef.rank(method="first"), 3, labels=list("CBA")))

    stages = ["task=ordinal", "cohort.label=stage", "cohort.classes=[A,B,C]"]
    run = trained(MODEL, f"cohort.path={variant(home, 'stages.csv', staged)}", *stages)
    people = np.arange(24) % 21
    sheet = variant(
        clinic, "visits.csv", lambda t: staged(t).assign(subject=people, day=np.arange(24) // 21)
    )
    printed = kshf_command("recalibrate", run.folder, sheet, "--visit", "day", "--out", "copy")
    for words in ("per visit (24)", "on 21 subjects", "Calibration slope, C or later"):
        assert words in printed


def test_unfit_cohorts_and_targets_are_refused(run, lvef_run, home, clinic, kshf_command):
    healthy = variant(clinic, "healthy.csv", lambda table: table.assign(label="healthy"))
    few = variant(clinic, "few.csv", lambda table: table[:8])
    for arguments, message in [
        ([run.folder, home], "trained on 24 of these recordings"),
        ([run.folder, healthy], r"\(24 healthy and 0 hf\)"),
        ([lvef_run.folder, few], "it takes 20 subjects.* has 8$"),
        ([run.folder, next(clinic.parent.rglob("*.wav"))], "needs labels"),
        ([lvef_run.folder, clinic, "--specificity", "0.9"], "needs a model of two classes"),
        ([run.folder, clinic, "--sensitivity", "90"], "between 0 and 1"),
        ([run.folder, clinic, "--specificity", "0.99"], "or use --specificity 0.9"),
    ]:
        with pytest.raises(SystemExit, match=message) as refusal:
            kshf_command("recalibrate", *arguments, "--out", "copy")
        assert not Path("copy").exists()
    option, target = str(refusal.value).split()[-2:]
    printed = kshf_command("recalibrate", run.folder, clinic, option, target, "--out", "copy")
    assert f"for a specificity of {target}" in printed


def test_the_page_names_no_folder_outside_the_working_one(lvef_run, clinic, kshf_command):
    printed = kshf_command("predict", lvef_run.folder, clinic, "--out", "p.csv")
    assert str(lvef_run.folder) in printed
    page = Path("p.validation.html").read_text("utf-8")
    assert f"kshf recalibrate {lvef_run.folder.name} manifest.csv --out" in page
    assert str(clinic.parent) not in page


def test_the_verdict_gives_no_command_that_would_be_refused(lvef_run, clinic, kshf_command):
    few = variant(clinic, "high.csv", lambda table: table[:10].assign(lvef=table.lvef + 30))
    printed = kshf_command("predict", lvef_run.folder, few)
    assert "cannot correct it yet, because it takes 20 subjects" in printed
    assert "--out" not in printed


def test_a_copy_replaces_only_an_earlier_copy(tmp_path):
    old, folder = Path(__file__).parents[1] / "fixtures/v1/best/model", tmp_path / "copy"
    RecalibratedModelWriter(old, folder).write({})
    (folder / "notes.txt").write_text("mine")
    RecalibratedModelWriter(murmur := model_folder("murmur"), folder).write({})
    assert {p.name for p in folder.iterdir()} == {"notes.txt", *(p.name for p in murmur.iterdir())}

    (folder / "fold_0.safetensors").write_text("changed by hand")
    run = shutil.copytree(old.parent, tmp_path / "run")
    everything = contents(tmp_path)
    for original, out, message in [
        (murmur, folder, "fold_0.safetensors"),
        (murmur, folder / "notes.txt", "is a file"),
        (murmur, run, "holds something else"),
        (murmur, run / "model", "holds something else"),
        (run / "model", run / "copy", "would change the original"),
        (folder, folder, "would change the original"),
    ]:
        with pytest.raises(KshfError, match=message):
            RecalibratedModelWriter(original, out).write({})
    assert contents(tmp_path) == everything
