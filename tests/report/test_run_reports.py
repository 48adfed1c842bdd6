import csv
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams.metadata import parse_session_start_info_plugin_data

from kshf.analysis.subgroups import subgroup_scores
from kshf.tasks import Classification

HOSTILE = ["<script>alert(1)</script>", "=1+1 $\\frac$"]


@pytest.fixture(scope="session")
def five_class_run(trained):
    return trained("model=gmm_chi2", "cohort.synthetic.subjects=20", "report=true")


def figure_texts(run):
    return {
        p.stem: " ".join(ElementTree.parse(p).getroot().itertext())
        for p in run.folder.glob("figures/*.svg")
    }


def test_a_cnns_report(cnn_run, read_page):
    text = read_page(cnn_run.report_path).text
    assert f"{cnn_run.metrics['subject']['auc']['value']:.3f}" in text
    for part in (
        "Synthetic data",
        "No pretrained weights",
        "Bear in mind",
        "NPV",
        "Brier",
        "3-fold",
        "2 epochs",
    ):
        assert part in text
    figures = figure_texts(cnn_run)
    assert {"roc", "confusion", "calibration", "learning_curves"} < set(figures)
    assert {"precision_recall", "decision_curve"} < set(figures)
    assert "site1" in figures["subgroups"]
    assert all(word in figures["case_0"] for word in ("Grad-CAM", "Time (s)", "Coefficient"))
    assert all("synthetic data" in text for text in figures.values())


def test_baselines_add_their_own_pictures(baseline_run, five_class_run, trained, manifest):
    assert "optimisation" in figure_texts(baseline_run)
    assert "Confidence level" in figure_texts(five_class_run)["regions"]
    run = trained(
        "model=dbn",
        "data=ks_features",
        f"cohort.path={manifest}",
        "report=true",
        "model.inner_folds=2",
    )
    figures = figure_texts(run)
    assert run.folds[0]["details"]["selected_features"][0] in figures["selected_features"]
    assert "estimator_loss" in figures


@pytest.mark.parametrize("name", ["cnn_run", "baseline_run", "five_class_run"])
def test_reports_render_without_errors_or_requests(name, request, browser_console):
    assert browser_console(request.getfixturevalue(name).report_path) == ["probe 0 0"]


def test_tensorboard_has_curves_pictures_and_one_hparams_row(cnn_run, baseline_run):
    assert {p.parent for p in cnn_run.folder.rglob("events.out.*")} == {cnn_run.board_folder}
    events = EventAccumulator(str(cnn_run.board_folder)).Reload()
    for fold in range(3):
        assert [event.step for event in events.Scalars(f"train_loss/fold_{fold}")] == [1, 2]
    assert {"figures/roc", "figures/confusion", "samples/hf"} < set(events.Tags()["images"])
    (auc,) = events.Scalars("subject/auc")
    assert auc.value == pytest.approx(cnn_run.metrics["subject"]["auc"]["value"])
    content = events.PluginTagToContent("hparams")
    row = parse_session_start_info_plugin_data(content["_hparams_/session_start_info"]).hparams
    assert row["Caveats"].string_value == "synthetic data; no pretrained weights"
    assert (
        len(EventAccumulator(str(baseline_run.board_folder)).Reload().Scalars("trial_score/fold_0"))
        == 12
    )


def test_many_numbers_are_cut_into_thirds():
    columns = pd.DataFrame({"age": [*map(str, range(20, 29)), ""]})
    predictions = pd.DataFrame({"recording": columns.index, "subject": columns.index})
    predictions = predictions.assign(label="hf", predicted="hf", p_healthy=0.2, p_hf=0.8)
    task = Classification(["healthy", "hf"])
    scores = subgroup_scores(predictions, columns, task, lambda rows: rows)["age"]
    counts = [(level, score["count"]) for level, score in scores.items()]
    assert counts == [("20 to 22", 3), ("23 to 25", 3), ("26 to 28", 3), ("(not given)", 1)]


@pytest.mark.slow
def test_hostile_names_stay_text_everywhere(kshf_command, manifest, cache_dir, read_page, tmp_path):
    folder = shutil.copytree(manifest.parent, tmp_path / "<b>数据 (1)")
    table = pd.read_csv(manifest)
    table["label"] = table.label.map({"hf": HOSTILE[0], "healthy": HOSTILE[1]})
    table["subject"], table["site"], table["=cmd"] = (
        "@" + table.subject,
        "<i>" + table.site,
        "+" + table.sex,
    )
    table.loc[0, "path"] = (folder / table.path[0]).rename(folder / "=<b>x.wav").name
    table.to_csv(folder / "manifest.csv", index=False)
    cohort = [f"cohort.path={folder}", f"cohort.positive={HOSTILE[0]}", f"cache_dir={cache_dir}"]
    kshf_command("check", *cohort, "out=out/check")
    kshf_command("features", *cohort, "out=out/features.csv")
    kshf_command("train", *cohort, "model=gaussian_nb", "protocol.folds=3", "runs_dir=out/runs")
    kshf_command("compare", "out/runs", "--out", "out/compared")
    kshf_command(
        "audit", *cohort, "data=ks_features", "protocol.folds=3", "permutations=19", "out=out/audit"
    )
    kshf_command("predict", *Path("out/runs").iterdir(), folder, "--out", "out/p.csv")

    pages = {path: read_page(path) for path in Path("out").rglob("*.html")}
    assert len(pages) == 5
    for page in pages.values():
        assert not {"b", "i"} & set(page.tags)
        assert str(tmp_path) not in page.text
        assert page.tags.count("script") == 1
    assert all(label in pages[Path("out/p.validation.html")].text for label in HOSTILE)
    for path in Path("out").rglob("*.csv"):
        cells = [
            cell
            for row in csv.reader(path.read_text(encoding="utf-8").splitlines())
            for cell in row
        ]
        assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))], path
