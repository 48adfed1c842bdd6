"""The scores, losses and intervals of numbers and stages, against scikit-learn and simulation."""

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn import metrics
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_predict

from kshf.cohort.numeric_labels import number_texts
from kshf.evaluation.pooling import prediction_table
from kshf.tasks import Ordinal, Regression

STAGES = ["A", "B", "C", "D"]


def numbers(true, said):
    table = pd.DataFrame({"label": true, "predicted": said, "training_mean": 50.0})
    return table.assign(subject=table.index, group=table.index)


def test_the_scores_of_numbers_are_sklearns():
    random = np.random.default_rng(0)
    true = random.normal(48, 12, 80)
    said = true + random.normal(2, 8, 80)
    scores = Regression("lvef", "<=40").score(numbers(true, said))
    errors = said - true
    expected = {
        "mae": metrics.mean_absolute_error(true, said),
        "rmse": metrics.root_mean_squared_error(true, said),
        "r2": metrics.r2_score(true, said),
        "auc": metrics.roc_auc_score(true <= 40, -said),
        "bias": errors.mean(),
        "upper_limit": errors.mean() + 1.96 * errors.std(ddof=1),
    }
    assert {name: scores[name]["value"] for name in expected} == pytest.approx(expected)
    assert all(scores[n]["low"] < expected[n] < scores[n]["high"] for n in expected)
    assert scores["always_mean"]["mae"]["value"] == pytest.approx(np.abs(true - 50).mean())


def test_an_unanswered_subject_gets_the_training_mean_and_the_worst_rank():
    scores = Regression(cut="<=40").score(numbers([30, 35, 60, 70], [np.nan, 36, 59, 70]))
    assert scores["mae"]["value"] == pytest.approx((20 + 1 + 1 + 0) / 4)
    assert (scores["auc"]["value"], scores["coverage"]["value"]) == (0.5, 0.75)


def test_recognising_the_site_earns_no_r2_within_sites():
    true = np.random.default_rng(0).normal(size=60) + np.repeat([40, 60], 30)
    table = numbers(true, np.repeat([40.0, 60.0], 30)).assign(site=np.repeat(["a", "b"], 30))
    assert Regression().score(table)["r2"]["value"] > 0.95
    assert Regression().score(table, within="site")["r2"]["value"] < 0.01


@pytest.mark.parametrize("subjects", [30, 100])
@pytest.mark.parametrize("signal", [0, 1.5])
@pytest.mark.slow
def test_prediction_intervals_cover_nine_in_ten_new_subjects(subjects, signal):
    random, task, covered = np.random.default_rng(subjects), Regression(), []
    for _ in range(60):
        rows = random.normal(size=(subjects + 200, 3))
        true = signal * rows[:, 0] + random.standard_t(5, len(rows))
        known, new = slice(subjects), slice(subjects, None)
        held_out = cross_val_predict(LinearRegression(), rows[known], true[known])
        card = {"calibration": {"recording": task.fit_calibration(numbers(true[known], held_out))}}
        said = LinearRegression().fit(rows[known], true[known]).predict(rows[new])
        table = task.calibrator(card, None)(numbers(true[new], said), "recording")
        covered.append(table.label.between(table.predicted_low, table.predicted_high).mean())
    assert 0.87 <= np.mean(covered) <= 0.95


@pytest.mark.slow
def test_the_intervals_of_the_errors_hold_the_truth_when_subjects_have_several_rows():
    random, held = np.random.default_rng(0), []
    truth = {"mae": (2 / np.pi) ** 0.5, "rmse": 1, "r2": 0.5}
    for _ in range(600):
        said = np.repeat(random.normal(size=40), 3)
        errors = 0.8 * np.repeat(random.normal(size=40), 3) + 0.6 * random.normal(size=120)
        scores = Regression().score(numbers(said + errors, said).assign(group=np.arange(120) // 3))
        held.append([scores[n]["low"] <= value <= scores[n]["high"] for n, value in truth.items()])
    assert np.mean(held, axis=0).min() > 0.92


def test_kappa_and_the_aucs_at_each_cut_are_sklearns():
    random, task = np.random.default_rng(0), Ordinal(STAGES)
    true = random.integers(0, 4, 90)
    odds = np.exp(-((true[:, None] + random.normal(size=(90, 1)) - np.arange(4)) ** 2))
    shares = odds / odds.sum(axis=1, keepdims=True)
    table = prediction_table(shares, True, STAGES, task.choose)
    scores = task.score(table.assign(label=np.take(STAGES, true), subject=range(90)))
    said = [np.quantile(range(4), 0.5, weights=row, method="inverted_cdf") for row in shares]
    kappa = metrics.cohen_kappa_score(true, said, weights="quadratic")
    assert scores["kappa"]["low"] < scores["kappa"]["value"] == pytest.approx(kappa)
    for k, stage in enumerate(STAGES[1:], 1):
        area = metrics.roc_auc_score(true >= k, shares[:, k:].sum(axis=1))
        assert scores["auc_from"][stage]["value"] == pytest.approx(area)


def test_cautious_probabilities_still_answer_the_first_and_last_stage():
    assert list(Ordinal(STAGES).choose(0.4 * np.eye(4) + 0.15)) == [0, 1, 2, 3]


def test_the_ordinal_loss_is_the_log_loss_of_each_cut_and_grows_with_the_distance():
    logits, task = torch.tensor([[2.0, 1.0, 0.0, -1.0]]), Ordinal(STAGES)
    later = 1 - logits.softmax(dim=1).cumsum(dim=1)[0, :3].numpy()
    expected = metrics.log_loss([1, 1, 0], later)
    assert float(task.loss(logits, torch.tensor([2]), None, 0)) == pytest.approx(expected, 1e-5)
    sure = torch.tensor([[9.0, 0.0, 0.0, 0.0]])
    losses = [float(task.loss(sure, torch.tensor([k]), None, 0)) for k in range(4)]
    assert losses == sorted(losses)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (["55", "37.5 %", "-2", "n.d.", ">55"], ["55", "37.5", "-2", "", ""]),
        (["55,5", "1,250"], ["55.5", "1.25"]),
        (["980", "1,250"], ["980", ""]),
    ],
)
def test_a_label_is_a_number_only_if_it_is_clear(written, expected):
    assert list(number_texts(pd.Series(written))) == expected
