"""Numbers and stages, from training through the report to the saved model."""

import json
import re
import shlex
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

LVEF = ["task=regression", "cohort.label=lvef"]
STAGE = ["task=ordinal", "cohort.label=stage", "cohort.classes=[A,B,C,D]"]
SMALL = ["model=test_resnet", "model.weights=none", "data=logmel", "data.size=32", "augment=sound"]
NEIGHBOURS = "search.space.model.estimator.k=[1,5]"
RECIPES = {
    "best": ["experiment=best"],
    "cnn": [*SMALL, "trainer.max_epochs=1"],
    "frozen": [*SMALL[:-1], "augment=none", "model.frozen=true"],
    "tcn": ["model=tcn", "model.epochs=1", "model.epoch_size=null"],
    "bo_svm": ["model=bo_svm", "model.estimator.n_trials=2"],
    "ls_svm": ["model=ls_svm", "data=ks_features", "model.lasso_strengths=2"],
    "adaboost": ["model=adaboost"],
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("study"), subjects=40, seed=2)


@pytest.fixture(scope="module")
def lvef_run(trained, study):
    settings = ["experiment=best", *LVEF, "cohort.positive='<=40'", "report=true"]
    return trained(*settings, f"cohort.path={study}")


@pytest.mark.parametrize("name", RECIPES)
def test_a_folds_model_repeats_its_numbers_in_their_own_unit(name, trained, study):
    run = trained(*RECIPES[name], *LVEF, f"cohort.path={study}", "protocol.folds=2")
    rows = run.predictions[run.predictions.fold == 1][:6]
    paths = run.recordings.set_index("recording").path[rows.recording]
    again = kshf.load(run.folder, fold=1).predict(paths)
    assert list(again.predicted) == pytest.approx(list(rows.predicted), abs=1e-2)
    assert abs(run.scores["bias"]["value"]) < 10
    others = run.subjects.label[run.predictions.fold.to_numpy() == 0]
    assert rows.training_mean.iloc[0] == pytest.approx(others.mean())


def test_the_ejection_fraction_is_learnt_and_reported(lvef_run, read_page):
    scores = lvef_run.metrics["subject"]
    assert scores["mae"]["high"] < scores["always_mean"]["mae"]["value"]
    assert scores["auc"]["value"] > 0.8
    assert lvef_run.metrics["format_version"] == lvef_run.card["format_version"] == 2
    text = read_page(lvef_run.report_path).text
    assert "for always answering the mean" in text
    assert f"{scores['r2']['value']:.3f}" in text
    slope = np.polyfit(lvef_run.subjects.predicted, lvef_run.subjects.label, 1)[0]
    assert scores["calibration_slope"]["value"] == pytest.approx(slope)
    assert f"Calibration slope{slope:.3f}" in text
    assert (lvef_run.folder / "figures/bland_altman.svg").is_file()


def test_new_subjects_get_intervals_and_a_validation(lvef_run, kshf_command, tmp_path):
    sheet = write_cohort(tmp_path / "new", subjects=10, recordings=2, seed=9)
    for _ in range(2):  # The second command replaces the files of the first.
        kshf_command("predict", lvef_run.folder, sheet, "gone.wav", "--out", "p.csv")
    table = pd.read_csv("p.subjects.csv").merge(
        pd.read_csv(sheet).drop_duplicates("subject").assign(name=lambda t: t.subject),
        left_on=pd.read_csv("p.subjects.csv").subject.str[-5:],
        right_on="name",
    )
    scores = json.loads(Path("p.validation.json").read_text())["subject"]
    assert scores["mae"]["value"] == pytest.approx((table.predicted - table.lvef).abs().mean())
    inside = table.lvef.between(table.predicted_low, table.predicted_high)
    assert scores["interval_coverage"]["value"] == inside.mean() > 0.5
    with pytest.raises(SystemExit, match="predicts a number"):
        kshf_command("predict", lvef_run.folder, sheet, "--sensitivity", "0.9")


def test_an_exported_regression_gives_the_labels_unit(trained, study, kshf_command):
    run = trained(*RECIPES["frozen"], *LVEF, f"cohort.path={study}", "protocol.folds=2")
    kshf_command("export", run.folder, "--out", "m.onnx")
    model, path = kshf.load(run.folder), run.recordings.path[0]
    images = as_input(torch.from_numpy(model.samples(path)["image"].copy())).numpy()
    (values,) = onnxruntime.InferenceSession("m.onnx").run(["predicted"], {"images": images})
    assert values.mean() == pytest.approx(model.predict(path, calibrate=False).predicted[0], 1e-3)


@pytest.mark.parametrize(
    ("task", "score"), [(LVEF, "mae"), (STAGE, "kappa")], ids=["number", "stage"]
)
@pytest.mark.parametrize("protocol", ["subject_cv", "leave_site_out"])
def test_runs_are_searched_and_compared(task, score, protocol, trained, study, kshf_command):
    job = [*task, f"cohort.path={study}", f"protocol={protocol}"]
    job += ["protocol.folds=3"] if protocol == "subject_cv" else []
    if task is STAGE:  # The small study has too few subjects of stage B for inner splits.
        job.append("cohort.classes=[control,A,D]")
    runs = [
        trained("model=medium_knn", *job, NEIGHBOURS, "report=true"),
        trained("model=coarse_tree", *job),
    ]
    search = runs[0].folds[0]["search"]
    best = (min if score == "mae" else max)(trial["score"] for trial in search["trials"])
    assert search["metric"] == score
    assert [t["score"] for t in search["trials"] if t["settings"] == search["best"]] == [best]
    kshf_command("compare", *(run.folder for run in runs))
    assert list(pd.read_csv("comparison/comparison.csv")[score]) == pytest.approx(
        [run.scores[score]["value"] for run in runs]
    )
    (test,) = pd.read_csv("comparison/paired_tests.csv").itertuples()
    for name in ("mae", "r2") if score == "mae" else ("auc",):
        first, second = (run.scores[name]["value"] for run in runs)
        assert getattr(test, f"{name}_difference") == pytest.approx(first - second)


def test_pooling_that_needs_two_classes_is_not_dropped_in_silence(trained, study, capsys):
    job = ["model=fine_knn", f"cohort.path={study}", "cohort.label=stage", "protocol.folds=2"]
    trained(*job, "pooling.subject=max")
    printed = " ".join(capsys.readouterr().err.split())
    assert "pooling.subject=max has no effect with 5 classes" in printed
    trained(*job, "pooling.subject=max", "cohort.negative=control")
    assert "has no effect" not in capsys.readouterr().err


@pytest.mark.parametrize("name", ["best", "tcn"])
def test_stages_follow_the_order_of_the_classes(name, trained, study):
    run = trained(*RECIPES[name], *STAGE, f"cohort.path={study}", "protocol.folds=2")
    for table in (run.subjects, kshf.load(run.folder).predict(run.recordings.path[:8])):
        medians = [
            np.quantile(range(4), 0.5, weights=row, method="inverted_cdf")
            for row in table[["p_A", "p_B", "p_C", "p_D"]].to_numpy()
        ]
        assert list(table.predicted) == ["ABCD"[median] for median in medians]
    assert list(run.metrics["subject"]["auc_from"]) == ["B", "C", "D"]


@pytest.mark.parametrize(
    "settings", [["cohort.label=lvef"], ["task=ordinal", "cohort.label=stage"]], ids=str
)
def test_the_advice_on_a_missing_setting_works(settings, trained, study):
    job = ["model=coarse_tree", f"cohort.path={study}", "protocol.folds=2", *settings]
    with pytest.raises(KshfError) as raised:
        trained(*job)
    advice = re.findall(r"(?:set|such as) (\S*=\S*[^.\s])", str(raised.value))
    assert advice
    for words in advice:
        assert trained(*job, *shlex.split(words)).finished


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["model=gaussian_nb", *LVEF], "can only predict classes"),
        (["model=dbn", *LVEF], "can only predict classes"),
        (["model=fine_knn", "task=regression"], "needs numbers, and the labels are healthy"),
        (["model=fine_knn", *LVEF, "cohort.positive='<=0.4'"], "outside the labels"),
        (["model=fine_knn", *LVEF, "decision.sensitivity=0.9"], "cannot use decision.sens"),
        (["model=fine_knn", *LVEF, "pooling.subject=max"], "cannot use pooling.subject=max"),
        (["model=fine_knn", *LVEF, "search.metric=auc", NEIGHBOURS], "Choose from: mae"),
        (["model=fine_knn", "task=ordinal"], "three stages or more"),
        (
            [
                "model=tcn",
                *LVEF,
                "callbacks=early_stopping",
                "callbacks.early_stopping.monitor=val_auc",
            ],
            "val_loss, val_r2",
        ),
    ],
)
def test_what_a_task_cannot_do_is_refused(settings, message, trained, study):
    with pytest.raises(KshfError, match=message):
        trained(*settings, f"cohort.path={study}")


def test_a_missing_value_code_is_asked_about(trained, study, tmp_path):
    table = pd.read_csv(study)
    table = table.assign(path=[study.parent / name for name in table.path])
    table.loc[0, "lvef"] = 999
    table.to_csv(sheet := tmp_path / "sheet.csv", index=False)
    job = ["model=coarse_tree", *LVEF, f"cohort.path={sheet}"]
    with pytest.raises(KshfError, match=r"\(999\)") as raised:
        trained(*job)
    assert len(trained(*job, *shlex.split(str(raised.value).split(": ")[-1])).subjects) == 39


def test_a_column_of_diagnoses_does_not_pass_for_ejection_fractions(lvef_run, study, kshf_command):
    table = pd.read_csv(study).assign(path=lambda rows: [study.parent / p for p in rows.path])
    table.assign(label=(table.label == "hf").astype(int)).drop(columns="lvef").to_csv("sheet.csv")
    printed = kshf_command("predict", lvef_run.folder, "sheet.csv", "--out", "p.csv")
    assert "predicts lvef, but the labels are in the column label" in printed
    assert not Path("p.validation.html").exists()
    with pytest.raises(SystemExit, match="recalibration needs labels"):
        kshf_command("recalibrate", lvef_run.folder, "sheet.csv", "--out", "copy")
    table.assign(label=table.lvef).drop(columns="lvef").to_csv("sheet.csv")
    printed = kshf_command("predict", lvef_run.folder, "sheet.csv", "--label", "label")
    assert "Mean absolute error" in printed
