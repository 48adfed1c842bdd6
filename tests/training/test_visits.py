import json
from pathlib import Path

import pandas as pd
import pytest

from kshf.cohort.simulator import write_cohort
from kshf.evaluation.visit_changes import change_scores, first_to_last
from kshf.tasks import Classification, Regression
from kshf.training.visits import write_changes


@pytest.fixture(scope="module")
def sheet(tmp_path_factory):
    """Sixteen subjects at admission and discharge, labelled by their ejection fraction."""
    path = write_cohort(tmp_path_factory.mktemp("visits"), subjects=16, visits=2, seed=1)
    table = pd.read_csv(path)
    table["label"] = (table.lvef <= 45).map({True: "hf", False: "healthy"})
    table["visit"] = table.visit.map({1: "admission", 2: "discharge"})
    table.assign(position="01").to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def by_visit(trained, sheet):
    settings = ["cohort.visit=visit", "decision.sensitivity=0.6", "decision.folds=2", "report=true"]
    return trained("model=gaussian_nb", f"cohort.path={sheet}", *settings)


def test_each_visit_is_scored_and_a_subject_stays_in_one_fold(by_visit, read_page):
    run = by_visit
    assert run.metrics["subject"]["count"] == len(run.scored) == 32
    assert run.scores["auc"] == pytest.approx(run.metrics["subject"]["auc"])
    assert run.metrics["format_version"] == run.card["format_version"] == 2
    assert list(run.subjects.visit) == ["admission", "discharge"] * 16
    assert set(run.predictions.groupby("subject").fold.nunique()) == {1}
    by_subject = run.predictions.pivot(index="subject", columns="visit", values="p_hf")
    changes = pd.read_csv(run.folder / "changes.csv")
    expected = by_subject.discharge - by_subject.admission
    assert list(changes.prediction_change) == pytest.approx(list(expected))
    text = read_page(run.report_path).text
    assert "Per visit (32)" in text and "Change between visits" in text
    assert "discharge" in (run.folder / "figures/change.svg").read_text("utf-8")


def test_intervals_count_people(by_visit):
    first = by_visit.predictions.query("visit_order == 1")
    twice = pd.concat([first, first.assign(visit_order=2, recording=first.recording + "b")])
    one, two = (by_visit.task.score(by_visit.task.subjects(t, "mean")) for t in (first, twice))
    assert two["count"] == 2 * one["count"]
    assert two["accuracy"] == pytest.approx(one["accuracy"], abs=0.02)


def test_without_the_setting_visits_are_kept_but_pooled(trained, sheet):
    run = trained("model=gaussian_nb", f"cohort.path={sheet}")
    assert set(run.predictions.position) == {"01"}
    assert set(run.predictions.visit) == {"admission", "discharge"}
    assert len(run.scored) == len(run.subjects) < 32
    assert run.metrics["format_version"] == 1


def test_predict_goes_by_visit(by_visit, sheet, kshf_command):
    table = pd.read_csv(sheet, dtype=str)[:4]
    table["path"] = [*(sheet.parent / name for name in table.path[:3]), "absent.wav"]
    table.to_csv("new.csv", index=False)
    table.drop(columns="visit").to_csv("plain.csv", index=False)
    kshf_command("predict", by_visit.folder, "new.csv", "--out", "p.csv")
    visits = pd.read_csv("p.subjects.csv")
    assert list(visits.visit) == ["admission", "discharge"] * 2
    assert list(visits.recordings) == [1, 1, 1, 0]
    assert list(pd.read_csv("p.csv"))[-4:] == ["visit", "position", "status", "flags"]
    assert json.loads(Path("p.validation.json").read_text())["subject"]["count"] == 3
    assert "no column visit" in kshf_command(
        "predict", by_visit.folder, "plain.csv", "--out", "p.csv"
    )
    assert len(pd.read_csv("p.subjects.csv")) == 2


def test_the_change_runs_from_the_first_answered_visit_to_the_last(tmp_path):
    rows = [("a", 2, "40", 38.0), ("a", 1, "30", 33.0), ("a", 3, "50", None), ("b", 1, "60", 55.0)]
    visits = pd.DataFrame(rows, columns=["subject", "visit_order", "label", "predicted"])
    scores = write_changes(visits, Regression("lvef"), ["x", "y", "z"], tmp_path)
    written = pd.read_csv(tmp_path / "changes.csv")
    assert written.to_numpy().tolist() == [["a", 2, "x", "y", 30, 40, 10, 33, 38, 5]]
    assert scores["count"] == 1 and scores["correlation"]["value"] is None
    assert write_changes(visits[3:], Regression("lvef"), ["x"], tmp_path)["count"] == 0
    assert write_changes(visits, Classification(3), ["x", "y", "z"], tmp_path) is None


def test_the_scores_of_a_change():
    later = {"label": [10.0, -5, 0, 5], "prediction": [8.0, -1, 3, -2]}
    earlier = {"label": 0.0, "prediction": 0.0}
    visits = [pd.DataFrame({"subject": list("abcd"), "visit": "", **v}) for v in (earlier, later)]
    scores = change_scores(first_to_last(pd.concat(visits)))
    assert (scores["count"], scores["changed"]) == (4, 3)
    assert scores["same_direction"]["value"] == pytest.approx(2 / 3)
    assert scores["correlation"]["value"] == pytest.approx(55 / (125 * 62) ** 0.5)
    barely = pd.DataFrame({"label_change": [-1.0], "prediction_change": [-1e-9]})
    assert change_scores(barely)["same_direction"]["value"] == 0
    margin = 3.182 * (77 / 3) ** 0.5 / 2
    expected = {"value": -0.5, "low": -0.5 - margin, "high": -0.5 + margin}
    assert scores["difference"] == pytest.approx(expected, abs=0.01)


def test_search_and_compare_go_by_visit(trained, sheet, by_visit, kshf_command):
    job = ["model=gaussian_nb", f"cohort.path={sheet}"]
    space = "search.space.model.var_smoothing=[1e-9,0.1]"
    searched = trained(*job, "cohort.visit=visit", space)
    printed = kshf_command("compare", by_visit.folder, searched.folder, trained(*job).folder)
    assert "per visit" in printed and "cannot be paired" in " ".join(printed.split())
    assert len(pd.read_csv(next(Path().glob("*/paired_tests.csv")))) == 1


def test_a_number_is_followed_from_visit_to_visit(trained, sheet, read_page):
    job = ["task=regression", "cohort.label=lvef", "cohort.visit=visit", "report=true"]
    run = trained("model=medium_knn", f"cohort.path={sheet}", *job)
    lvef = pd.read_csv(sheet).pivot(index="subject", columns="visit", values="lvef")
    changes = pd.read_csv(run.folder / "changes.csv")
    assert list(changes.label_change) == list(lvef.discharge - lvef.admission)
    assert run.metrics["change"]["correlation"]["value"] > 0.3
    assert "Change between visits" in read_page(run.report_path).text
