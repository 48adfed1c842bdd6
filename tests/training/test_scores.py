"""What runs, comparisons and validations report, under each protocol and operating point."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kshf
from kshf.cohort.simulator import write_cohort
from kshf.errors import KshfError
from kshf.evaluation.calibration import Calibration
from kshf.evaluation.pooling import prediction_table

BAYES = "model=gaussian_nb"


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """Classes that overlap, with one recording each."""
    return write_cohort(tmp_path_factory.mktemp("mixed"), subjects=70, overlap=1.0, seed=1)


@pytest.mark.slow
def test_leave_site_out_is_headlined_within_sites(kshf_command, mixed, cache_dir):
    job = [
        "train",
        BAYES,
        f"cohort.path={mixed}",
        f"cache_dir={cache_dir}",
        "protocol=leave_site_out",
    ]
    printed = kshf_command(*job)
    assert printed.index("within sites") < printed.index("per subject (")
    assert "mean over new sites (from" in printed
    assert " in all" in printed
    metrics = json.loads(next(Path("runs").glob("*/metrics.json")).read_text())
    assert metrics["total_seconds"] > metrics["train_seconds"]
    kshf_command("compare", "runs")
    assert pd.read_csv("comparison/comparison.csv").auc[0] == pytest.approx(
        metrics["within_site"]["auc"]["value"]
    )


@pytest.mark.parametrize(
    ("protocol", "level"), [("repeated_holdout", "subject"), ("paper", "sample")]
)
def test_paired_tests_compare_what_the_table_shows(protocol, level, trained, mixed, kshf_command):
    models = (BAYES, "model=fine_knn")
    runs = [trained(model, f"cohort.path={mixed}", f"protocol={protocol}") for model in models]
    kshf_command("compare", *(run.folder for run in runs))
    (test,) = pd.read_csv("comparison/paired_tests.csv").itertuples()
    assert set(pd.read_csv("comparison/comparison.csv").level) == {level}
    for name in ("auc", "accuracy"):
        first, second = (run.metrics[level][name]["value"] for run in runs)
        assert getattr(test, f"{name}_difference") == pytest.approx(first - second)
    assert ("over_splits" in runs[0].metrics) == (protocol == "repeated_holdout")


def test_an_operating_point_is_reached_and_saved(trained, mixed):
    job = [
        "model=deep_forest",
        "data=ks_features",
        "model.estimator.n_estimators=30",
        f"cohort.path={mixed}",
    ]
    plain, strict = trained(*job), trained(*job, "decision.specificity=0.85")
    assert list(plain.predictions.p_hf) == list(strict.predictions.p_hf)
    assert (
        plain.scores["specificity"]["value"] < 0.65 < 0.75 < strict.scores["specificity"]["value"]
    )
    assert strict.scores["specificity"] == strict.metrics["subject"]["specificity"]
    rows = strict.predictions[strict.predictions.fold == 1]
    paths = strict.recordings.set_index("recording").path[rows.recording]
    assert list(kshf.load(strict.folder, fold=1).predict(paths).predicted) == list(rows.predicted)
    model = kshf.load(strict.folder)
    raw = model.predict(paths, calibrate=False).p_hf
    assert list(model.predict(paths).predicted == "hf") == list(raw >= model.threshold)


@pytest.mark.parametrize("refit", [False, True])
def test_a_saved_threshold_is_the_one_that_predict_fits(refit, trained, manifest, kshf_command):
    run = trained(BAYES, f"cohort.path={manifest}", "decision.sensitivity=0.7", f"refit={refit}")
    for name, table in (("threshold", run.subjects), ("recording_threshold", run.predictions)):
        patients = np.sort(table.p_hf[table.label == "hf"])
        rank = 0.3 * (len(patients) + 1)
        expected = np.interp(rank, np.arange(len(patients)) + 1, patients)
        assert run.card["decision"][name] == pytest.approx(expected)
    saved = kshf_command("predict", run.folder, manifest, "--out", "a.csv")
    kshf_command("predict", run.folder, manifest, "--out", "b.csv", "--sensitivity", "0.7")
    for suffix in (".csv", ".subjects.csv"):
        assert Path(f"a{suffix}").read_text() == Path(f"b{suffix}").read_text()
    stated = json.loads(Path("a.validation.json").read_text())["rules"]["recording"]["threshold"]
    assert f"called hf from a probability of {stated:.3g}" in " ".join(saved.split())
    table = pd.read_csv("a.csv")
    assert list(table.predicted == "hf") == list(table.p_hf >= stated - 1e-12)


def test_weights_choose_the_answer_in_the_run_and_in_its_model(trained, mixed):
    job = ["model=medium_knn", f"cohort.path={mixed}"]
    plain, weighted = trained(*job), trained(*job, "decision.weights={healthy:3}")
    assert list(plain.predictions.p_hf) == list(weighted.predictions.p_hf)
    assert list(plain.predictions.predicted) != list(weighted.predictions.predicted)
    assert (plain.card["format_version"], weighted.card["format_version"]) == (1, 2)
    new = kshf.load(weighted.folder).predict(weighted.recordings.path[:20])
    for table in (weighted.predictions, weighted.subjects, weighted.scored, new):
        assert list(table.predicted == "hf") == list(table.p_hf > 3 * table.p_healthy)
    with pytest.raises(KshfError, match=r"decision\.weights names well"):
        trained(*job, "decision.weights={well:3}")
    with pytest.raises(KshfError, match="both choose"):
        trained(*job, "decision.weights={healthy:3}", "decision.sensitivity=0.9")


def test_an_impossible_operating_point_is_refused(trained):
    with pytest.raises(KshfError, match="two targets"):
        trained(BAYES, "decision.sensitivity=0.9", "decision.specificity=0.9")
    with pytest.raises(KshfError, match=r"cohort\.negative=N"):
        trained("model=gmm_chi2", "cohort.synthetic.subjects=15", "decision.sensitivity=0.9")


def test_a_target_sensitivity_counts_unknown_patients():
    scores = np.linspace(0.1, 0.9, 20)
    table = prediction_table(np.column_stack([1 - scores, scores]), np.arange(20) < 18, ["a", "b"])
    fitted = Calibration.fit(table.assign(label=["a"] * 10 + ["b"] * 10), ["a", "b"])
    # Of ten patients two are unknown, so rank 0.3 * 11 lies 0.3 above the lowest answered one.
    assert fitted.threshold(0.7) == pytest.approx(0.7 * scores[10] + 0.3 * scores[11])
    with pytest.raises(KshfError, match="no answer for 2 of its 10"):
        fitted.threshold(0.9)


def test_a_subject_with_one_recording_has_one_answer(kshf_command, baseline_run, mixed):
    kshf_command("predict", baseline_run.folder, mixed, "--out", "p.csv", "--sensitivity", "0.8")
    recordings, subjects = pd.read_csv("p.csv"), pd.read_csv("p.subjects.csv")
    assert list(recordings.predicted) == list(subjects.predicted)
    assert list(recordings.p_hf) == pytest.approx(list(subjects.p_hf))
    metrics = json.loads(Path("p.validation.json").read_text())
    assert metrics["subject"]["accuracy"] == metrics["recording"]["accuracy"]


def test_boosting_uses_its_trees_or_says_so(trained, mixed, manifest, capsys):
    run = trained("model=adaboost", f"cohort.path={mixed}")
    assert max(map(len, kshf.load(run.folder).members.estimators)) == 30
    trained("model=adaboost", f"cohort.path={manifest}")
    assert "only 1 of its 30 trees" in capsys.readouterr().err


def test_cycles_are_scored_too(trained):
    run = trained("model=small_mlp", "data.bin_hz=null", "cohort.synthetic.subjects=15")
    assert run.metrics["sample"]["count"] > 5 * run.metrics["recording"]["count"]
    assert kshf.load(run.folder).predict(run.recordings.path[0]).status[0] == "ok"
