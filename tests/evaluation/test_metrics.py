import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit
from sklearn import metrics as peer

from benchmarks import coverage
from kshf.evaluation.decision import apply_threshold, fit_threshold
from kshf.evaluation.metrics import HEADLINE, at_prevalence, confusion, over_splits, score
from kshf.evaluation.paired import delong, mcnemar
from kshf.evaluation.pooling import pool, prediction_table, unknown_label
from kshf.report.score_figures import net_benefit, roc_curves
from kshf.tasks import Classification

BINARY = ["healthy", "hf"]


def table_of(labels, probabilities, classes=BINARY, subjects=None, answered=True):
    probabilities = np.asarray(probabilities, dtype=float)
    if probabilities.ndim == 1:
        probabilities = np.column_stack([1 - probabilities, probabilities])
    table = prediction_table(probabilities, answered, classes)
    subjects = range(len(table)) if subjects is None else subjects
    return table.assign(label=np.array(classes)[labels], subject=subjects, recording=table.index)


def test_the_bo_svm_papers_confusion_matrix():
    table = table_of([1] * 34 + [0] * 26, [1] * 29 + [0] * 27 + [1] * 4)
    assert confusion(table, BINARY).to_numpy().tolist() == [[22, 4], [5, 29]]
    found = score(table, BINARY)
    values = [found[name] for name in ("accuracy", "sensitivity", "specificity")]
    values += [found["per_class"]["hf"][name] for name in ("ppv", "f1", "npv")]
    assert [round(100 * v["value"], 1) for v in values] == [85.0, 85.3, 84.6, 87.9, 86.6, 81.5]


def test_five_classes_with_ties_agree_with_sklearn():
    random, classes = np.random.default_rng(0), list("abcde")
    labels = random.integers(0, 5, 200)
    probabilities = random.integers(1, 4, (200, 5)) + np.eye(5)[labels]
    probabilities /= probabilities.sum(axis=1, keepdims=True)
    table = table_of(labels, probabilities, classes)
    found = score(table, classes)
    expected = {
        "accuracy": peer.accuracy_score(table.label, table.predicted),
        "balanced_accuracy": peer.balanced_accuracy_score(table.label, table.predicted),
        "auc": peer.roc_auc_score(labels, probabilities, multi_class="ovr"),
        "brier": peer.brier_score_loss(labels, probabilities),
    }
    assert {name: found[name]["value"] for name in expected} == pytest.approx(expected)


def test_an_unknown_answer_is_wrong():
    table = table_of([0, 0, 1, 1], [0.1, 0.2, 0.9, 0.8], answered=np.array([1, 0, 1, 1], bool))
    found = score(table, BINARY)
    names = ("accuracy", "specificity", "sensitivity", "unknown")
    assert [found[name]["value"] for name in names] == [0.75, 0.5, 1, 0.25]
    assert found["per_class"]["hf"]["one_vs_rest_accuracy"]["value"] == 1
    assert unknown_label(["Absent", "Unknown"]) == "(unknown)"


def test_a_score_without_its_class_is_undefined():
    found = score(table_of([1, 1, 1], [0.9, 0.2, 0.7]), BINARY)
    assert found["auc"] == found["specificity"] == {"value": None, "low": None, "high": None}


def test_the_auc_interval_of_a_large_sample_is_near_scipys_bootstrap():
    random = np.random.default_rng(0)
    labels = random.integers(0, 2, 150)
    scores = expit(random.normal(labels - 0.5))

    def area(labels, scores, axis):
        ranks, positives = stats.rankdata(scores, axis=axis), labels.sum(axis)
        wins = (ranks * labels).sum(axis) - positives * (positives + 1) / 2
        return wins / positives / (150 - positives)

    options = {"paired": True, "method": "percentile", "rng": 0}
    expected = stats.bootstrap((labels, scores), area, **options).confidence_interval
    found = score(table_of(labels, scores), BINARY)["auc"]
    assert (found["low"], found["high"]) == pytest.approx(expected, abs=0.015)


@pytest.mark.slow
def test_intervals_cover_95_percent_of_the_time_although_recordings_are_correlated():
    random, covered = np.random.default_rng(0), []
    truth = {"auc": stats.norm.cdf(1 / np.sqrt(2)), "accuracy": stats.norm.cdf(0.5)}
    subjects = np.repeat(np.arange(100), 3)
    for _ in range(300):
        labels = random.integers(0, 2, 100)[subjects]
        noise = 0.8**0.5 * random.normal(size=100)[subjects] + 0.2**0.5 * random.normal(size=300)
        table = table_of(labels, expit(labels - 0.5 + noise), subjects=subjects)
        found = score(table, BINARY)
        covered.append([found[n]["low"] <= value <= found[n]["high"] for n, value in truth.items()])
    assert np.mean(covered, axis=0) == pytest.approx([0.96, 0.96], abs=0.03)


def test_pooling():
    answered = np.array([1, 1, 0, 0, 0], bool)
    table = table_of([1] * 5, [0.2, 0.6, 0.99, 0.9, 0.7], subjects=list("aaabb"), answered=answered)
    mean, highest = (pool(table, ["subject"], BINARY, method) for method in ("mean", "max"))
    assert list(mean.p_hf) == pytest.approx([0.4, 0.8])
    assert list(mean.predicted) == ["healthy", "unknown"]
    assert list(highest.predicted) == ["hf", "unknown"]


def test_a_subject_counts_once_per_label():
    table = table_of([0, 0, 1], [0.1, 0.3, 0.9], subjects=["a"] * 3)
    expected = pd.DataFrame({"label": BINARY, "p_hf": [0.2, 0.9]})
    pd.testing.assert_frame_equal(
        Classification(BINARY).subjects(table, "mean")[["label", "p_hf"]], expected
    )


def test_unknown_answers_earn_nothing_in_any_score():
    perfect = ([0, 0, 1, 1], [0.1, 0.2, 0.9, 0.8])
    silent = score(table_of(*perfect, answered=np.zeros(4, bool)), BINARY)
    assert [silent[n]["value"] for n in ("auc", "accuracy", "coverage", "brier")] == [0, 0, 0, 1]
    half = score(table_of(*perfect, answered=np.array([1, 1, 1, 0], bool)), BINARY)
    assert half["per_class"]["hf"]["npv"]["value"] == pytest.approx(2 / 3)
    assert (half["auc"]["value"], half["answered"]["auc"]["value"]) == (0.5, 1)
    assert half["per_class"]["healthy"]["one_vs_rest_specificity"]["value"] == 1


@pytest.mark.parametrize(("right", "count"), [(14, 14), (0, 1), (29, 34)])
def test_intervals_of_independent_subjects_are_clopper_and_pearsons(right, count):
    found = score(table_of([1] * count, [1] * right + [0] * (count - right)), BINARY)["sensitivity"]
    expected = stats.binomtest(right, count).proportion_ci()
    assert (found["low"], found["high"]) == pytest.approx(expected)


def test_no_interval_of_a_perfect_model_is_without_width():
    found = score(table_of([0, 1] * 7, [0, 1] * 7), BINARY)
    scores = [found[n] for n in ("auc", "accuracy", "balanced_accuracy", "brier")]
    assert all(s["high"] - s["low"] > 0.1 for s in (*scores, *found["per_class"]["hf"].values()))


def test_copies_of_a_subject_do_not_narrow_an_interval():
    once = table_of([0, 1] * 10, np.linspace(0.1, 0.9, 20))
    one, many = (score(table, BINARY) for table in (once, pd.concat([once] * 5)))
    for name in ("auc", "accuracy"):
        assert many[name] == pytest.approx(one[name], abs=0.01)


def test_within_sites_a_shift_between_sites_does_not_count():
    random = np.random.default_rng(0)
    site = np.repeat([0, 1], 400)
    labels = (random.random(800) < np.where(site, 0.75, 0.25)).astype(int)
    table = table_of(labels, expit(random.normal(labels) - 5 * site)).assign(site=site)
    parts = [rows for _, rows in table.groupby("site")]
    own = [peer.roc_auc_score(rows.label, rows.p_hf) for rows in parts]
    expected = np.average(own, weights=[rows.label.value_counts().prod() for rows in parts])
    assert score(table, BINARY)["auc"]["value"] < 0.5 < 0.7 < expected
    assert score(table, BINARY, within="site")["auc"]["value"] == pytest.approx(expected)
    x, y = roc_curves(table, BINARY, by_site=True)["hf"]
    assert np.trapezoid(y, x) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("protocol", coverage.PROTOCOLS)
@pytest.mark.slow
def test_simulated_intervals_hold_and_noise_scores_chance(protocol):
    table, random = coverage.cohort(50), np.random.default_rng(0)
    create = coverage.PROTOCOLS[protocol]
    noise, perfect = (
        pd.DataFrame(coverage.trial(table, create(k), gap, random) for k in range(60)).mean()
        for gap in (0, 4)
    )
    assert noise["mean AUC"] == pytest.approx(0.5, abs=0.07)
    assert min(*noise[list(coverage.SCORES)], *perfect[list(coverage.SCORES)]) >= 0.93


@pytest.mark.parametrize("name", ["sensitivity", "specificity"])
def test_a_threshold_reaches_its_target_on_new_subjects(name):
    random, labels, reached = np.random.default_rng(0), np.arange(40) % 2, []
    for _ in range(200):
        table = table_of(labels, expit(random.normal(labels)))
        cut = np.log(1 / (1 / fit_threshold(table, BINARY, score=name, target=0.9)[0] - 1))
        reached.append(stats.norm.sf(cut - 1) if name == "sensitivity" else stats.norm.cdf(cut))
    assert np.mean(reached) == pytest.approx(0.9, abs=0.015)


def test_a_threshold_makes_up_for_unknown_patients():
    scores, answered = np.linspace(0.01, 0.99, 99), np.arange(99) < 94
    table = table_of([1] * 99, scores, answered=answered)
    threshold, is_reached = fit_threshold(table, BINARY, score="sensitivity", target=0.9)
    assert is_reached
    assert (apply_threshold(table, BINARY, threshold - 1e-9).predicted == "hf").sum() == 90
    assert not fit_threshold(table, BINARY, score="sensitivity", target=0.97)[1]


def test_predictive_values_and_net_benefit_by_hand():
    found = score(table_of([1] * 10 + [0] * 10, [1] * 9 + [0] * 9 + [1] * 2), BINARY)
    stated = at_prevalence(found, 0.1)
    assert (stated["ppv"]["value"], stated["npv"]["value"]) == pytest.approx((1 / 3, 72 / 73))
    true, risks = np.array([1, 1, 0, 0], bool), np.array([0.9, 0.1, 0.3, 0.1])
    assert net_benefit(true, risks, np.array([0.2])) == pytest.approx(1 / 4 - 1 / 4 * 0.25)


def test_the_mean_and_sd_over_splits():
    table = table_of([0, 1] * 2, [0.1, 0.9, 0.1, 0.1]).assign(fold=[0, 0, 1, 1])
    found = over_splits(table, Classification(BINARY).score, HEADLINE)["per_class"]["hf"][
        "sensitivity"
    ]
    assert found == pytest.approx({"mean": 0.5, "sd": 0.5**0.5})


def test_a_subject_who_is_tested_again_adds_no_certainty_to_a_paired_test():
    random, true = np.random.default_rng(0), np.arange(60) % 2
    first, second = (expit(random.normal(k * true)) for k in (2, 1))
    pair, groups = [np.column_stack([1 - p, p]) for p in (first, second)], np.tile(np.arange(60), 3)
    thrice = delong(np.tile(true, 3), *(np.tile(p, (3, 1)) for p in pair), groups)
    assert thrice == pytest.approx(delong(true, *pair), rel=0.15)
    hits = [(p > 0.5) == true for p in (first, second)]
    assert mcnemar(*(np.tile(h, 3) for h in hits), groups) == pytest.approx(mcnemar(*hits))


def test_the_power_mean_lets_the_most_abnormal_row_count_most():
    risks = np.array([0.9, 0.1, 0.1, 0.1])
    table = prediction_table(np.column_stack([1 - risks, risks]), True, BINARY).assign(subject=1)
    (pooled,) = pool(table, ["subject"], BINARY, "power_mean").itertuples()
    assert (pooled.predicted, pooled.p_hf) == ("hf", pytest.approx((0.6564 / 4) ** 0.25))
