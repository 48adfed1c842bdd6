import json
import shutil

import numpy as np
import pandas as pd
import pytest
import soundfile
import timm
import torch
from sklearn.metrics import roc_auc_score

from kshf.errors import KshfError
from kshf.evaluation.metrics import HEADLINE
from kshf.models.cnn import FineTuned
from kshf.models.estimators import tuning


@pytest.fixture
def copied(manifest, tmp_path):
    return shutil.copytree(manifest.parent, tmp_path / "copy")


@pytest.mark.parametrize("name", ["cnn_run", "baseline_run"])
@pytest.mark.slow
def test_the_run_folder(name, request, manifest):
    run = request.getfixturevalue(name)
    table = pd.read_csv(run.folder / "predictions.csv")
    assert list(table) == [
        "recording",
        "subject",
        "fold",
        "label",
        "predicted",
        "p_healthy",
        "p_hf",
    ]
    assert list(table.recording) == sorted(pd.read_csv(manifest).path)
    assert (table.groupby("subject").fold.nunique() == 1).all()
    metrics = json.loads((run.folder / "metrics.json").read_text())
    assert (metrics["format_version"], metrics["protocol"], metrics["synthetic"]) == (
        1,
        "subject_cv",
        True,
    )
    assert metrics["train_seconds"] > 0
    subjects = table.groupby(["subject", "label"], as_index=False).p_hf.mean()
    for level, rows in (("recording", table), ("subject", subjects)):
        assert metrics[level]["auc"]["value"] == pytest.approx(
            roc_auc_score(rows.label == "hf", rows.p_hf)
        )
        for score in (metrics[level][key] for key in HEADLINE):
            assert 0 <= score["low"] <= score["value"] <= score["high"] <= 1
    assert not list(run.folder.rglob("*.ckpt"))


def test_cnns_and_baselines_share_their_folds(cnn_run, baseline_run):
    assert list(cnn_run.predictions.fold) == list(baseline_run.predictions.fold)


def test_the_same_seed_gives_the_same_predictions(trained, tiny_cnn, manifest, cnn_run):
    again, other = (trained(*tiny_cnn, f"cohort.path={manifest}", f"seed={s}") for s in (0, 1))
    assert (
        list(again.predictions.p_hf)
        == list(cnn_run.predictions.p_hf)
        != list(other.predictions.p_hf)
    )


def test_every_fold_trains_from_the_pretrained_weights(
    trained, tiny_cnn, manifest, tmp_path, monkeypatch
):
    pretrained, seen = timm.create_model("test_resnet", num_classes=0).state_dict(), []
    torch.save(pretrained, tmp_path / "weights.pth")

    def compare(module):
        state = module.network.backbone.state_dict()
        seen.append(all(torch.equal(state[name], pretrained[name]) for name in state))

    monkeypatch.setattr(FineTuned, "on_train_start", compare)
    monkeypatch.setattr(FineTuned, "on_train_end", compare)
    run = trained(*tiny_cnn, f"cohort.path={manifest}", f"model.weights={tmp_path}/weights.pth")
    assert seen == [True, False] * 3
    assert run.metrics["weights"].endswith("weights.pth")


def test_inner_folds_are_given_the_training_subjects_only(trained, manifest, monkeypatch):
    given, original = [], tuning.inner_folds

    def spy(y, groups, **options):
        given.append(np.bincount(groups).tolist())
        return original(y, groups, **options)

    monkeypatch.setattr(tuning, "inner_folds", spy)
    trained("model=ls_svm", "data=ks_features", f"cohort.path={manifest}")
    assert given == [[2] * 8] * 3


def test_a_test_recording_does_not_change_its_own_folds_model(trained, copied):
    before = trained("model=medium_knn", f"cohort.path={copied}").predictions
    changed, source = before.recording[before.fold == 0].iloc[0], before.recording.iloc[-1]
    soundfile.write(copied / changed, soundfile.read(copied / source)[0][::-1], 4000)
    after = trained("model=medium_knn", f"cohort.path={copied}").predictions
    others = (before.fold == 0) & (before.recording != changed)
    assert list(before.p_hf[others]) == list(after.p_hf[others])
    assert list(before.p_hf) != list(after.p_hf)


def test_without_weights_only_the_synthetic_demo_goes_on(trained, manifest, capsys):
    small = ["model=test_resnet", "model.frozen=true", "data.size=64"]
    with pytest.raises(KshfError, match="Ways out"):
        trained(*small, f"cohort.path={manifest}")
    assert trained(*small, "cohort.synthetic.subjects=12").metrics["weights"] == "none"
    printed = capsys.readouterr()
    assert "RANDOM weights" in printed.err
    assert "[synthetic data; no pretrained weights]" in printed.out


def test_pretrained_models_learn_the_synthetic_cohort(trained):
    frozen = ["model=efficientnet_lite0", "model.frozen=true"]
    for weights, recipe in {"imagenet": frozen, "murmur_v1": ["experiment=best"]}.items():
        run = trained(
            *recipe, "augment=none", "cohort.synthetic.overlap=0.1", "cohort.synthetic.subjects=24"
        )
        assert run.metrics["weights"] == weights
        assert run.metrics["subject"]["auc"]["value"] > 0.85


def test_random_labels_score_above_chance_only_under_the_papers_protocol(trained):
    control = [
        "model=efficientnet_lite0",
        "model.frozen=true",
        "cohort.shuffle_labels=true",
        "data.size=96",
    ]
    honest, leaky = (
        trained(*control, "cohort.synthetic.subjects=80", f"protocol={name}").metrics
        for name in ("subject_cv", "paper")
    )
    assert honest["subject"]["auc"]["low"] < 0.5 < leaky["sample"]["auc"]["low"]
    assert (honest["leaky"], leaky["leaky"]) == (False, True)
    assert leaky["recording"]["count"] == 80


@pytest.mark.parametrize(
    ("protocol", "folds", "rows"),
    [("holdout", 1, 6), ("repeated_holdout", 10, 60), ("leave_site_out", 2, 24)],
)
def test_other_protocols(trained, manifest, protocol, folds, rows):
    run = trained("model=gaussian_nb", f"cohort.path={manifest}", f"protocol={protocol}")
    assert (run.predictions.fold.nunique(), len(run.predictions)) == (folds, rows)
    assert run.metrics["subject"]["count"] == rows / 2


def test_all_faults_are_reported_at_once_and_skipped_only_on_request(trained, copied, tmp_path):
    (copied / "s0001_1.wav").unlink()
    (copied / "s0002_1.wav").write_bytes((copied / "s0002_1.wav").read_bytes()[:9000])
    soundfile.write(copied / "s0003_1.wav", np.random.default_rng(0).normal(0, 0.1, 60_000), 4000)
    job = ["model=gaussian_nb", f"cohort.path={copied}", f"runs_dir={tmp_path}/runs"]
    with pytest.raises(KshfError) as caught:
        trained(*job, "protocol.folds=9")
    for part in (
        "[missing] s0001_1",
        "[truncated] s0002_1",
        "[no_beats] s0003_1",
        "too few subjects",
    ):
        assert part in str(caught.value)
    assert not (tmp_path / "runs").exists()
    run = trained(*job, "cohort.skip_faulty=true")
    assert [row["status"] for row in run.metrics["left_out"]] == [
        "missing",
        "truncated",
        "no_beats",
    ]
    assert len(run.predictions) == 21


def test_an_unsegmented_recording_is_counted_as_wrong(trained, kshf_command, tmp_path):
    kshf_command("simulate", "hearts", "--kind", "murmurs", "--subjects", "15")
    soundfile.write(tmp_path / "hearts/s0001_1.wav", np.sin(np.arange(2400) / 5), 4000)
    run = trained("model=gmm_chi2", f"cohort.path={tmp_path}/hearts", "cohort.sound=heart")
    assert run.metrics["unsegmented"] == ["s0001_1.wav"]
    assert (len(run.predictions), run.predictions.predicted[0]) == (15, "unknown")
    right = (run.predictions.predicted == run.predictions.label).mean()
    assert run.metrics["recording"]["accuracy"]["value"] == pytest.approx(right)


def test_a_finished_run_is_skipped_and_any_change_makes_a_new_one(trained, copied, tmp_path):
    def run(*changes):
        return trained(
            "model=gaussian_nb", f"cohort.path={copied}", f"runs_dir={tmp_path}", *changes
        ).folder

    first = run()
    written = (first / "predictions.csv").stat().st_mtime_ns
    assert run("threads=1", f"cohort.path={shutil.copytree(copied, tmp_path / 'moved')}") == first
    assert (first / "predictions.csv").stat().st_mtime_ns == written
    folders = {first, run("seed=1"), run("data.feature_set=A")}
    soundfile.write(copied / "s0001_1.wav", soundfile.read(copied / "s0001_1.wav")[0] / 2, 4000)
    folders.add(run())
    (copied / "manifest.csv").write_text(
        (copied / "manifest.csv").read_text().replace(",hf,", ",healthy,", 1)
    )
    assert len(folders | {run()}) == 5


def test_a_damaged_synthetic_cohort_is_simulated_again(trained, tmp_path):
    job = ["model=gaussian_nb", "cohort.synthetic.subjects=10", f"cache_dir={tmp_path}"]
    first = trained(*job)
    next(tmp_path.rglob("*.wav")).write_bytes(b"RIFF")
    assert trained(*job).folder.name == first.folder.name
