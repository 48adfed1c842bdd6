"""Runs with ``covariates=``: what they write, what they refuse, and what their model asks for."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile

import kshf
from kshf.cohort.simulator import write_cohort
from kshf.errors import KshfError

COVARIATES = "covariates=[age,sex,sbp]"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Two visits each, older patients, decimal commas, and one subject without age or sex."""
    path = write_cohort(tmp_path_factory.mktemp("study"), subjects=24, visits=2, age_gap=15)
    table = pd.read_csv(path, dtype=str)
    table["sbp"] += ",5"
    table.loc[table.subject == table.subject[0], ["age", "sex"]] = ["", "NA"]
    table.to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def run(trained, study):
    job = ["model=gaussian_nb", "decision.sensitivity=0.8", "refit=true", "report=true"]
    return trained(*job, f"cohort.path={study}", "cohort.visit=visit", COVARIATES)


def assert_folds_are_repeated(run, manifest):
    table = pd.read_csv(manifest, dtype=str).set_index("path")
    for fold, rows in run.predictions.groupby("fold"):
        paths = [manifest.parent / name for name in rows.recording]
        again = kshf.load(run.folder, fold=fold).predict(
            paths, covariates=table.loc[rows.recording]
        )
        assert run.task.outputs_in(again) == pytest.approx(run.task.outputs_in(rows), abs=1e-4)
        assert not run.task.classes or list(again.predicted) == list(rows.predicted)


def test_the_run_is_that_of_both_and_keeps_the_sound_alone(run, trained, study):
    added = run.metrics["added_value"]
    plain = trained("model=gaussian_nb", f"cohort.path={study}", "cohort.visit=visit")
    assert added["combined"] == run.metrics["subject"]["auc"]
    assert added["sound"] == plain.metrics["subject"]["auc"]
    gain = added["combined"]["value"] - added["covariates"]["value"]
    assert added["difference"]["value"] == pytest.approx(gain)
    assert run.metrics["covariates"] == plain.metrics["covariates"]
    sound, alone = (
        pd.read_csv(run.folder / f"predictions.{n}.csv") for n in ("sound", "covariates")
    )
    assert list(sound.p_hf) == pytest.approx(list(plain.predictions.p_hf))
    assert list(alone.fold) == list(plain.predictions.fold)
    assert_folds_are_repeated(run, study)


def test_the_report_and_compare_say_what_the_sound_adds(
    run, trained, study, kshf_command, read_page
):
    text = read_page(run.report_path).text
    assert text.index("adds to age, sex and sbp.") < text.index("The model detected")
    assert "generalised covariance measure" in text
    plain = trained("model=gaussian_nb", f"cohort.path={study}", "cohort.visit=visit")
    assert "what the sound adds" in kshf_command(
        "compare", run.folder, plain.folder, "--out", "out"
    )
    table = pd.read_csv("out/comparison.csv").set_index("name")
    row = table.loc["gaussian_nb on ks_features (C) with age, sex and sbp"]
    assert row.added_value_p == pytest.approx(run.metrics["added_value"]["p"])
    assert np.isnan(table.added_value_p["gaussian_nb on ks_features (C)"])


def test_stages_are_combined(trained, study):
    stages = ["task=ordinal", "cohort.label=stage", "cohort.classes=[control,A,B,C,D]"]
    job = ["model=fine_tree", "protocol=holdout", "decision.folds=2", *stages]
    run = trained(*job, f"cohort.path={study}", "cohort.visit=visit", COVARIATES)
    assert run.metrics["added_value"]["combined"] == run.metrics["subject"]["kappa"]
    assert_folds_are_repeated(run, study)


def test_a_network_for_a_number_states_its_cost(trained, tiny_cnn, manifest, capsys):
    job = [*tiny_cnn, "augment=none", "protocol=holdout", "task=regression", "cohort.label=lvef"]
    run = trained(*job, f"cohort.path={manifest}", COVARIATES)
    assert "trains 3 more networks" in capsys.readouterr().err
    assert run.metrics["added_value"]["combined"] == run.metrics["subject"]["r2"]
    assert_folds_are_repeated(run, manifest)


@pytest.mark.parametrize("protocol", ["leave_site_out", "repeated_holdout protocol.repeats=2"])
def test_the_gain_is_that_of_the_protocols_own_score(trained, study, protocol):
    job = ["model=gaussian_nb", "decision.folds=2", *f"protocol={protocol}".split()]
    run = trained(*job, f"cohort.path={study}", COVARIATES)
    added = run.metrics["added_value"]
    assert (run.metrics["format_version"], run.card["format_version"]) == (2, 2)
    assert added["combined"] == run.metrics[run.level]["auc"]
    gain = added["combined"]["value"] - added["covariates"]["value"]
    assert added["difference"]["value"] == pytest.approx(gain)


def test_predict_takes_covariates_from_a_manifest_or_sheet(run, study, kshf_command):
    table = pd.read_csv(study, dtype=str).drop_duplicates("subject").tail(2)
    Path("new").mkdir()
    files = [shutil.copy(study.parent / r.path, f"new/{r.subject}.wav") for r in table.itertuples()]
    for command in (["predict", run.folder, "new"], ["export", run.folder, "--out", "a.onnx"]):
        with pytest.raises(SystemExit):
            kshf_command(*command)
    table[["subject", "age", "sex", "sbp"]].rename(columns=str.upper).to_csv("a.csv", index=False)
    kshf_command("predict", run.folder, "new", "--sheet", "a.csv", "--out", "sheet.csv")
    table.assign(path=files).to_csv("b.csv", index=False)
    kshf_command("predict", run.folder, "b.csv", "--out", "listed.csv")
    signals, rates = zip(*map(soundfile.read, files), strict=True)
    expected = kshf.load(run.folder).predict_arrays(signals, rates, covariates=table).p_hf
    for name in ("sheet.csv", "listed.csv"):
        assert list(pd.read_csv(name).p_hf) == pytest.approx(list(expected), abs=1e-4)


def test_a_saved_model_checks_its_covariates(run, baseline_run, study, capsys):
    model, path = kshf.load(run.folder), study.parent / run.predictions.recording[0]
    usual = {"age": 40, "sex": "f", "sbp": 120}
    for given, message in (
        (None, "not given age, sex and sbp"),
        ({"age": 40, "sex": "F"}, "not given sbp"),
        (usual | {"sex": "female"}, "only as f, m, and not as female"),
        (usual | {"age": "old"}, "also 'old'"),
        (usual | {"age": [40, 50]}, "2 values for 1 recording"),
    ):
        with pytest.raises(KshfError, match=message):
            model.predict(path, covariates=given)
    young, unknown, old = model.predict(
        [path] * 3, covariates=usual | {"age": [35, None, 900]}
    ).p_hf
    assert young < unknown < old
    warnings = " ".join(capsys.readouterr().err.split())
    assert "age is missing for 1 recording" in warnings
    assert "predictions at 900" in warnings
    with pytest.raises(KshfError, match="trained without covariates"):
        kshf.load(baseline_run.folder).predict(path, covariates=usual)


@pytest.fixture
def with_columns(trained, manifest, tmp_path):
    table = pd.read_csv(manifest)
    table = table.assign(
        path=[manifest.parent / name for name in table.path],
        ward="a",
        initials=table.subject + "x",
        bnp=["1,250", *range(len(table) - 1)],
        treated=table.label == "hf",
        weight=[999, *range(60, 59 + len(table))],
    )
    table.to_csv(path := tmp_path / "more.csv", index=False)
    return lambda *more: trained("model=gaussian_nb", f"cohort.path={path}", *more)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("covariates=[agee]", "Did you mean age"),
        ("covariates=[label]", "give the answer away"),
        ("covariates=[age,LVEF]", "give the answer away"),
        ("covariates=[sbp] cohort.label=sbp cohort.positive='>=125'", "give the answer away"),
        ("covariates=[ward]", "fewer than two"),
        ("covariates=[initials]", "too many to learn"),
        ("covariates=[bnp]", "also '1,250'"),
        ("covariates=[age] protocol=paper", "protocol=subject_cv"),
        ("covariates=[site] protocol=leave_site_out", "Leave site out"),
        ("covariates=[age] decision.folds=1", "2 or more"),
    ],
)
def test_what_cannot_work_is_refused(with_columns, settings, message):
    with pytest.raises(KshfError, match=message):
        with_columns(*settings.split())


def test_a_copy_of_the_label_and_a_missing_value_code_are_warned_of(with_columns, capsys):
    with_columns("covariates=[treated,weight,age]", "protocol=holdout", "decision.folds=2")
    warnings = " ".join(capsys.readouterr().err.split())
    assert "treated seems to be the label" in warnings
    assert "weight holds 999" in warnings
    assert "covariate age" not in warnings
