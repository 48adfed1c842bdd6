from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest, norm


def test_compare_pairs_what_it_can_and_says_why_not(
    kshf_command, cnn_run, baseline_run, trained, manifest, read_page, browser_console
):
    def bayes(*changes):
        return trained("model=gaussian_nb", f"cohort.path={manifest}", *changes)

    others = [bayes(), bayes("data.feature_set=A"), bayes("seed=1"), bayes("protocol=holdout")]
    others.append(bayes("cohort.path=null", "cohort.synthetic.subjects=10"))
    printed = kshf_command(
        "compare", *(run.folder for run in (cnn_run, baseline_run, *others)), "--out", "c"
    )
    for reason in ("folds", "protocol", "cohort"):
        assert f"cannot be paired: they differ in {reason}" in printed
    assert "Block 1 has a class of only 4 subjects" in printed

    scores = pd.read_csv("c/comparison.csv")
    assert list(scores.block) == [1, 1, 1, 1, 2, 3, 4]
    assert scores.auc[1] == pytest.approx(baseline_run.metrics["subject"]["auc"]["value"])
    assert scores.name[3] == "gaussian_nb on ks_features (A)"
    assert scores.caveats[0] == "synthetic data; no pretrained weights"

    tests = pd.read_csv("c/paired_tests.csv")
    assert len(tests) == 6
    assert tests.auc_difference[0] == pytest.approx(scores.auc[0] - scores.auc[1])
    first, second = (
        run.subjects.predicted == run.subjects.label for run in (cnn_run, baseline_run)
    )
    exact = binomtest((first & ~second).sum(), (first != second).sum()).pvalue
    assert tests.mcnemar_p[0] == pytest.approx(2 * norm.sf(norm.isf(exact / 2) / 1.7**0.5))
    for name, p in (("auc", tests.delong_p), ("accuracy", tests.mcnemar_p)):
        low, high = (tests[f"{name}_difference_{end}"] for end in ("low", "high"))
        assert list((low > 0) | (high < 0)) == list(p < 0.05)
        assert f"({low[0]:+.3f} to {high[0]:+.3f})" in printed
    assert tests.delong_p_holm.min() == pytest.approx(min(1, 6 * tests.delong_p.min()))

    latex = Path("c/comparison.tex").read_text()
    assert r"bo\_svm on ks\_features (C) & " in latex
    assert latex.isascii()
    assert "no pretrained weights" in read_page(Path("c/report.html")).text
    assert browser_console(Path("c/report.html")) == ["probe 0 0"]


def test_internal_data_names_are_only_in_the_csv_files(kshf_command, trained, manifest, read_page):
    settings = ["model=gaussian_nb", f"cohort.path={manifest}", "data.name=level_profiles"]
    runs = [trained(*settings, f"name={name}") for name in ("a", "b")]
    assert runs[0].title == "a: gaussian_nb on sound-level features"
    printed = kshf_command("compare", *(run.folder for run in runs), "--out", "c")
    figures = [path.read_text("utf-8") for path in Path("c/figures").glob("*.svg")]
    for text in (printed, read_page(Path("c/report.html")).text, *figures):
        assert "sound-level features" in text
        assert "level_profiles" not in text
    assert set(pd.read_csv("c/comparison.csv").data) == {"level_profiles"}
    assert "level_profiles" in pd.read_csv("c/paired_tests.csv")["first"][0]


def test_compare_needs_runs(kshf_command):
    with pytest.raises(SystemExit, match="no finished run"):
        kshf_command("compare", ".")


@pytest.mark.slow
def test_sites_left_out_answer_both_questions(kshf_command, trained, manifest, read_page):
    """One subject is seen at two sites, and site c has a single class."""
    table = pd.read_csv(manifest)
    table["path"] = [manifest.parent / path for path in table.path]
    rank = table.groupby("label").subject.transform(lambda names: pd.factorize(names)[0])
    table["site"] = np.where((rank == 0) & (table.label == "hf"), "c", np.where(rank % 2, "a", "b"))
    table.loc[(rank == 1).idxmax(), "site"] = "b"
    table.to_csv("sites.csv", index=False)
    job = [f"cohort.path={Path('sites.csv').resolve()}", "protocol=leave_site_out"]
    run, other = trained("model=gaussian_nb", *job, "report=true"), trained("model=fine_knn", *job)

    scores = run.metrics["new_sites"]
    assert (scores["count"], scores["auc"]["sites"], scores["sensitivity"]["sites"]) == (3, 2, 3)
    page = read_page(run.report_path).text
    assert "the count is 13, not 12, because a subject who was recorded at several sites" in page
    assert "at these sites is likely" in page
    assert "its mean over new sites is likely" in page
    assert "2 sites for AUC" in page

    by_subject = trained("model=gaussian_nb", job[0])
    assert "new_sites" not in by_subject.metrics
    for _ in range(2):  # The second call must recognise the files of the first.
        printed = kshf_command("compare", by_subject.folder, run.folder, other.folder, "--out", "c")
    for text in (printed, read_page(Path("c/report.html")).text):
        assert "tests at these sites" in text
        assert "tests of the mean over new sites" in text
    table = pd.read_csv("c/comparison.csv")
    assert table.new_sites_auc_low[1] == pytest.approx(scores["auc"]["low"])
    (test,) = pd.read_csv("c/paired_tests.csv").itertuples()
    expected = table.new_sites_accuracy[1] - table.new_sites_accuracy[2]
    assert test.new_sites_accuracy_difference == pytest.approx(expected)
