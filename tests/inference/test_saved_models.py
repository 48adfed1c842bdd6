import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
import torch

import kshf
from kshf.cohort.simulator import write_cohort
from kshf.errors import KshfError
from kshf.models.network import as_input
from kshf.training.run import Run

FIXTURES = Path(__file__).parents[1] / "fixtures"
HEARTS = ["cohort.synthetic.subjects=15"]
SMALL = ["model.weights=none", "data.size=64", "cohort.synthetic.subjects=10"]
RECIPES = {
    "cnn": ["model=test_resnet", *SMALL, "trainer.max_epochs=1"],
    "frozen": [
        "model=test_resnet",
        *SMALL,
        "model.frozen=true",
        "data=logmel",
        "pooling.recording=max",
    ],
    "stack": ["model=stack", "data.size=64", "cohort.synthetic.subjects=10"],
    "best": ["experiment=best", "cohort.synthetic.subjects=10"],
    "tcn": ["model=tcn", "cohort.synthetic.subjects=10", "model.epochs=1", "model.epoch_size=null"],
    "bo_svm": ["model=bo_svm", "model.estimator.n_trials=3", "cohort.synthetic.subjects=10"],
    "gmm_chi2": ["model=gmm_chi2", *HEARTS],
    "ls_svm": [
        "model=ls_svm",
        *HEARTS,
        "data.frame_s=3",
        "data.max_frames=2",
        "data.emd.pairs=2",
        "data.feature_set=multi_scale",
    ],
}


@pytest.mark.parametrize("name", RECIPES)
def test_a_folds_model_gives_its_rows_of_the_predictions(name, trained):
    run = trained(*RECIPES[name])
    rows = run.predictions[run.predictions.fold == 1]
    paths = run.recordings.set_index("recording").path[rows.recording]
    found = kshf.load(run.folder, fold=1).predict(paths)
    assert list(found.predicted) == list(rows.predicted)
    assert found.filter(like="p_").to_numpy() == pytest.approx(
        rows.filter(like="p_").to_numpy(), abs=1e-4
    )


def test_the_default_is_the_calibrated_mean_of_the_folds(baseline_run, manifest):
    paths, model = sorted(manifest.parent.glob("*.wav"))[:6], kshf.load(baseline_run.folder)
    mean = np.mean(
        [kshf.load(baseline_run.folder, fold=k).predict(paths).p_hf for k in range(3)], axis=0
    )
    assert list(model.predict(paths, calibrate=False).p_hf) == pytest.approx(mean)
    calibrated = model.predict(paths).p_hf.to_numpy()
    assert calibrated != pytest.approx(mean)
    assert list(calibrated.argsort()) == list(mean.argsort())


def test_a_higher_target_sensitivity_calls_more_recordings_diseased(baseline_run, manifest):
    paths, model = sorted(manifest.parent.glob("*.wav")), kshf.load(baseline_run.folder)
    low, high = ((model.predict(paths, sensitivity=s).predicted == "hf").sum() for s in (0.3, 1.0))
    assert low < 16 <= high


def test_a_refit_has_seen_everybody_and_leaves_the_scores_alone(trained, manifest):
    plain, refit = (
        trained("model=fine_knn", f"cohort.path={manifest}", f"refit={r}") for r in (False, True)
    )
    assert refit.metrics["subject"] == plain.metrics["subject"]
    found = kshf.load(refit.folder).predict(refit.recordings.path, calibrate=False)
    assert list(found.p_hf) == list(refit.recordings.label == "hf")


@pytest.mark.parametrize("name", ["murmur", "stack", "network", "bo_svm"])
def test_a_loaded_model_can_be_sent_to_another_process(name):
    model = kshf.load(name if name == "murmur" else FIXTURES / "v1" / name)
    before = pickle.dumps(model)
    expected = model.predict(recording := FIXTURES / "v1/heart.wav")
    assert list(expected.status) == ["ok"]
    for sent in (before, pickle.dumps(model)):
        pd.testing.assert_frame_equal(pickle.loads(sent).predict(recording), expected)


def test_a_moved_model_needs_no_cohort_cache_or_run(trained, tmp_path):
    cohort = write_cohort(tmp_path / "cohort", subjects=10)
    job = [
        "model=efficientnet_lite0",
        "model.frozen=true",
        "augment=none",
        "data=st_cwt",
        "data.voices=12",
    ]
    run = trained(*job, f"cohort.path={cohort}", f"cache_dir={tmp_path}/cache")
    recording = shutil.copy(cohort.parent / "s0001_1.wav", tmp_path)
    expected = kshf.load(run.folder).predict(recording)
    moved = shutil.move(run.model_folder, tmp_path / "elsewhere")
    for folder in (run.folder, cohort.parent, tmp_path / "cache"):
        shutil.rmtree(folder)
    pd.testing.assert_frame_equal(kshf.load(moved).predict(recording), expected)
    assert {path.suffix for path in Path(moved).iterdir()} == {".json", ".safetensors"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda card: card.update(format_version=3), "format version 3"),
        (lambda card: card["data"].update(function="os.system"), "not a registered"),
        (lambda card: card["model"].update(backbone="hf-hub:a/b"), "timm has no"),
        (lambda card: card["model"].update(backbone="test_efficientnet"), "does not fit"),
        (lambda card: card.update(folds=["../fold_9"]), "is missing"),
        (lambda card: card.pop("classes"), "damaged"),
    ],
)
def test_a_tampered_model_is_refused(change, message, cnn_run, tmp_path):
    folder = shutil.copytree(cnn_run.model_folder, tmp_path / "model")
    change(card := json.loads((folder / "model.json").read_text()))
    (folder / "model.json").write_text(json.dumps(card))
    with pytest.raises(KshfError, match=message):
        kshf.load(folder)


@pytest.mark.parametrize(
    "folder", sorted(FIXTURES.glob("v*/*/")), ids=lambda p: f"{p.parent.name}-{p.name}"
)
@pytest.mark.slow
def test_runs_of_every_format_version_still_open(folder, kshf_command, monkeypatch):
    monkeypatch.syspath_prepend(FIXTURES)
    expected = json.loads((folder / "expected.json").read_text())
    run = Run(folder)
    model = kshf.load(folder, plugins=run.card.get("plugins", []))
    covariates = {"age": 70, "sex": "F"} if model.covariates else None
    sound = FIXTURES / f"v1/{run.metrics['sound']}.wav"
    found = model.predict(sound, calibrate=False, covariates=covariates).iloc[0]
    assert dict(found[list(expected)]) == pytest.approx(expected, rel=0.02, abs=1e-6)
    score = run.metrics["subject"]["accuracy" if model.classes else "r2"]["value"]
    assert f"{score:.3f}" in kshf_command("compare", folder)


def test_predict_goes_on_past_unusable_files(kshf_command, cnn_run, manifest, tmp_path):
    (tmp_path / "broken.wav").write_bytes(b"not a sound")
    inputs = [manifest.parent / "s0001_1.wav", "broken.wav", "absent.wav"]
    printed = kshf_command("predict", cnn_run.folder, *inputs, "--out", "p.csv", "--explain")
    table = pd.read_csv("p.csv")
    assert list(table) == ["recording", "predicted", "p_healthy", "p_hf", "status", "flags"]
    assert list(table.status) == ["ok", "unreadable", "missing"]
    assert list(table.p_hf.notna()) == list(table.predicted.notna()) == [True, False, False]
    assert "1 of these recordings were in training" in printed
    (figure,) = tmp_path.glob("p.explained/*.svg")
    assert "Grad-CAM" in figure.read_text()


def test_predict_fails_only_if_nothing_is_usable(kshf_command, baseline_run, tmp_path):
    (tmp_path / "new.csv").write_text("file,subject,label\na.wav,1,hf\nb.wav,2,healthy\n")
    with pytest.raises(SystemExit, match="no recording could be used"):
        kshf_command("predict", baseline_run.folder, "new.csv", "--out", "p.csv")
    assert list(pd.read_csv("p.subjects.csv").status) == ["no_usable_recording"] * 2


def test_a_labelled_manifest_gives_subjects_and_an_external_validation(
    kshf_command, baseline_run, tmp_path
):
    sheet = write_cohort(tmp_path / "new", subjects=8, recordings=2, seed=9)
    sheet.write_text(sheet.read_text().replace(",hf,", ",1,").replace(",healthy,", ",0,"))
    printed = kshf_command("predict", baseline_run.folder, sheet, "--out", "p.csv")
    assert "were in training" not in printed
    table = pd.read_csv("p.csv").merge(pd.read_csv(sheet), left_on="recording", right_on="path")
    metrics = json.loads(Path("p.validation.json").read_text())
    assert (
        metrics["recording"]["accuracy"]["value"]
        == ((table.predicted == "hf") == table.label).mean()
    )
    assert metrics["subject"]["count"] == len(pd.read_csv("p.subjects.csv")) == 8
    assert "External validation" in Path("p.validation.html").read_text()


def onnx_and_torch(path, model, recording):
    samples = model.samples(recording)
    session = onnxruntime.InferenceSession(path)
    (found,) = session.run(
        None, {"images": as_input(torch.from_numpy(samples["image"].copy())).numpy()}
    )
    return session, found, model.predict(recording, calibrate=False).filter(like="p_").to_numpy()


@pytest.mark.parametrize("name", ["alexnet", "vgg19", "resnet50", "xception", "efficientnet_lite0"])
def test_each_backbone_trains_and_agrees_with_onnx_runtime(name, trained, kshf_command, tmp_path):
    brief = [
        "trainer.max_steps=1",
        "model.batch_size=2",
        "trainer.enable_checkpointing=false",
        "trainer.limit_val_batches=0",
    ]
    run = trained(f"model={name}", "protocol=holdout", "cohort.synthetic.subjects=10", *brief)
    kshf_command("export", run.folder, "--out", "model.onnx")
    session, found, expected = onnx_and_torch(
        "model.onnx", kshf.load(run.folder), run.recordings.path[0]
    )
    assert np.abs(found - expected).max() < 1e-4
    metadata = session.get_modelmeta().custom_metadata_map
    assert json.loads(metadata["classes"]) == ["healthy", "hf"]
    assert json.loads(metadata["preprocessing"])["frame"] == 512
    shutil.rmtree(run.folder)
    (tmp_path / "model.onnx").unlink()


def test_int8_export_of_several_folds_is_small_and_close(cnn_run, kshf_command):
    kshf_command("export", cnn_run.folder, "--out", "small.onnx", "--int8")
    _, found, expected = onnx_and_torch(
        "small.onnx", kshf.load(cnn_run.folder), cnn_run.recordings.path[0]
    )
    assert np.abs(found - expected).max() < 0.02
    stored = sum(path.stat().st_size for path in cnn_run.model_folder.iterdir())
    assert Path("small.onnx").stat().st_size < stored / 2


def test_a_baseline_is_not_exported(baseline_run, kshf_command):
    with pytest.raises(SystemExit, match="export needs a CNN"):
        kshf_command("export", baseline_run.folder, "--out", "model.onnx")
