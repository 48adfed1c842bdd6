"""What a report says about its run, checked against the run's own tables."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.stats import norm
from sklearn.metrics import roc_curve

from kshf.cohort import load_cohort
from kshf.cohort.conditions import known_condition
from kshf.report.canvas import FigureWriter, style
from kshf.report.methods_text import methods_paragraph
from kshf.report.score_figures import roc_band


@pytest.fixture(scope="module")
def noisy_run(trained):
    """A run in which some recordings and some subjects are misjudged, and not the same ones."""
    cohort = ["cohort.synthetic.subjects=24", "cohort.synthetic.recordings=3"]
    return trained("model=gaussian_nb", *cohort, "cohort.shuffle_labels=true", "report=true")


def test_the_worst_mistakes_are_misjudged_subjects_with_all_their_recordings(noisy_run, read_page):
    text = read_page(noisy_run.report_path).text.split("Worst mistakes")[2]
    mistakes, successes = text.split("Subgroups")[0].split("Clearest successes")
    subjects = noisy_run.subjects.set_index("subject")
    wrong = subjects[subjects.label != subjects.predicted]
    worst = np.abs(wrong.p_hf - 0.5).nlargest(4).index
    assert set(re.findall(r"Subject (s\d+)", mistakes)) == set(worst)
    assert f"Of 24 answers for subjects, {len(wrong)} were wrong" in mistakes
    own = noisy_run.predictions.recording[noisy_run.predictions.subject.isin(worst)]
    assert sorted(re.findall(r"s\d+_\d\.wav", mistakes)) == sorted(own)
    assert set(re.findall(r"Subject (s\d+)", successes)).isdisjoint(wrong.index)


def test_each_subgroup_has_the_counts_behind_its_scores(noisy_run, read_page):
    sexes = noisy_run.recordings.groupby("subject").sex.first()
    women = noisy_run.subjects[noisy_run.subjects.subject.map(sexes) == "F"]
    patients = women[women.label == "hf"]
    right = (patients.predicted == "hf").sum()
    row = pd.read_csv(noisy_run.folder / "subgroups.csv").set_index(["column", "subgroup"])
    row = row.sort_index().loc["sex", "F"]
    assert (row["count"], row.count_hf, row.right_hf) == (len(women), len(patients), right)
    assert row.sensitivity == pytest.approx(right / len(patients))
    assert "synthetic data" in row.caveats
    rows = [cells for table in read_page(noisy_run.report_path).tables for cells in table]
    assert next(c for c in rows if c[:2] == ["sex", "F"])[4] == f"{right} of {len(patients)}"


def test_a_finished_run_takes_a_new_condition_without_training(trained, tmp_path, read_page):
    job = ["model=gaussian_nb", "cohort.synthetic.subjects=12", "cohort.positive=healthy"]
    job += ["report=true", f"runs_dir={tmp_path}"]
    unnamed = read_page(trained(*job).report_path).text
    assert "Telling healthy from hf by Korotkoff sounds" in unnamed
    assert "cohort.condition=" in unnamed
    run = trained(*job, "cohort.condition='a sound heart'")
    assert len(list(tmp_path.iterdir())) == 1
    assert "The model detected a sound heart in" in read_page(run.report_path).text
    assert run.card["condition"] == "a sound heart"


@pytest.mark.parametrize(
    ("name", "settings", "condition"),
    [
        ("circor2022", {}, "a murmur"),
        ("circor2022", {"classes": ["Absent", "Unknown", "Present"]}, "a murmur"),
        ("circor2022", {"positive": "Absent"}, None),
        ("circor2022", {"label": "Outcome"}, "an abnormal cardiac examination"),
        ("cinc2016", {}, "heart disease"),
        ("pascal_b", {}, None),
    ],
)
def test_a_known_layout_names_the_condition_of_its_own_labels(name, settings, condition, real_data):
    assert known_condition(load_cohort(real_data / name, **settings)) == condition


def test_the_methods_name_the_exclusions_and_only_the_views_that_were_used(trained, real_data):
    run = trained(
        "experiment=best", f"cohort.path={real_data / 'circor2022'}", "model.estimator.min_gain=1"
    )
    assert {fold["details"]["best_params"]["views"] for fold in run.folds} == {
        "network cycle_contrast cycle_spread modulation"
    }
    text = methods_paragraph(run)
    assert "we excluded 18 (class not studied)" in text
    groups = re.search(r"The groups of features were (.*?)\. ", text)[1]
    assert "modulation" in groups
    assert not re.search("cepstrum|2-D", groups)
    assert "and none did" in text


@pytest.mark.parametrize(("size", "separation"), [(10, 3), (50, 1), (200, 0)])
def test_the_roc_band_holds_the_true_curve(size, separation):
    rng, true = np.random.default_rng(0), np.repeat([False, True], size)
    rates = np.linspace(0, 1, 201)[[10, 40, 100]]
    expected, held, widths = norm.cdf(separation + norm.ppf(rates)), [], []
    for _ in range(100):
        curve = roc_curve(true, rng.normal(separation * true))[:2]
        low, high = (edge[[10, 40, 100]] for edge in roc_band(curve, size, size))
        held.append((low <= expected) & (expected <= high))
        widths.append((high - low)[2])
    assert np.mean(held, axis=0).min() >= 0.95
    assert 0 < np.mean(widths) < 5 / np.sqrt(size)


def test_no_pdf_is_offered_with_missing_letters(tmp_path):
    with style():
        shown = {}
        for title in ("Müller", "心衰"):
            (figure := Figure()).suptitle(title)
            shown[title] = FigureWriter(tmp_path).add("figure", figure)
    assert shown["Müller"].pdf.startswith("data:application/pdf")
    assert shown["心衰"].pdf is None
