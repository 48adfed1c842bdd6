import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit
from sklearn import metrics as peer

from kshf.evaluation.metrics import confusion, score
from kshf.evaluation.pooling import pool, pool_subjects, prediction_table, unknown_label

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
    found = score(table, classes, resamples=10)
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


def test_intervals_are_scipys_bootstrap():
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
    assert (found["low"], found["high"]) == pytest.approx(expected, abs=0.01)


def test_intervals_cover_95_percent_of_the_time_although_recordings_are_correlated():
    random, covered = np.random.default_rng(0), []
    truth = {"auc": stats.norm.cdf(1 / np.sqrt(2)), "accuracy": stats.norm.cdf(0.5)}
    subjects = np.repeat(np.arange(100), 3)
    for trial in range(300):
        labels = random.integers(0, 2, 100)[subjects]
        noise = 0.8**0.5 * random.normal(size=100)[subjects] + 0.2**0.5 * random.normal(size=300)
        table = table_of(labels, expit(labels - 0.5 + noise), subjects=subjects)
        found = score(table, BINARY, resamples=400, seed=trial)
        covered.append([found[n]["low"] <= value <= found[n]["high"] for n, value in truth.items()])
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.03)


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
    pd.testing.assert_frame_equal(pool_subjects(table, BINARY)[["label", "p_hf"]], expected)
