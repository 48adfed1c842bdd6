"""The calibration slope and intercept."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax
from scipy.stats import t

from kshf.evaluation.calibration_line import (
    IDEALS,
    miscalibrations,
    number_line,
    probability_line,
)
from kshf.tasks import Classification, Ordinal, Regression
from kshf.tasks.batches import Answers


def test_values_and_standard_errors_are_those_of_statsmodels():
    """The expected figures are from statsmodels 0.15: GEE(...).fit(cov_type="bias_reduced")."""
    random, groups = np.random.default_rng(0), np.repeat(np.arange(80), 1 + np.arange(80) % 4)
    risk = random.normal(0, 1.5, 80)
    ill = (random.random(80) < expit(0.5 + 0.6 * risk))[groups]
    said = risk[groups] + random.normal(0, 0.2, len(groups))
    true = (3 + 0.6 * risk + random.normal(size=80))[groups]
    for line, expected in [
        (probability_line(ill, expit(said), groups), [0.350375, 0.309569, 0.836850, 0.267731]),
        (number_line(true, said, groups), [2.905403, 0.149924, 0.572445, 0.085700]),
    ]:
        figures = []
        for name, freedom in [("calibration_intercept", 79), ("calibration_slope", 78)]:
            value, high = line[name]["value"], line[name]["high"]
            figures += [value, (high - value) / t.ppf(0.975, freedom)]
        assert figures == pytest.approx(expected, abs=1e-5)


def test_intervals_cover_although_subjects_repeat():
    random, groups = np.random.default_rng(0), np.repeat(np.arange(50), 1 + np.arange(50) % 4)
    covered = []
    for _ in range(200):
        risk = expit(random.normal(0, 1.5, 50))
        line = probability_line((random.random(50) < risk)[groups], risk[groups], groups)
        covered.append([line[n]["low"] <= ideal <= line[n]["high"] for n, ideal in IDEALS.items()])
    assert np.mean(covered, axis=0) == pytest.approx([0.955, 0.955], abs=0.035)


@pytest.mark.parametrize(
    ("ill", "probabilities", "defined"),
    [
        ("000111", [0.1, 0.2, 0.3, 0.7, 0.8, 0.9], [True, False]),
        ("111000", [0.1, 0.2, 0.3, 0.7, 0.8, 0.9], [True, False]),
        ("000111", [0.1, 0.2, 0.5, 0.5, 0.8, 0.9], [True, False]),
        ("000111", [0, 0, 0, 1, 1, 1], [False, False]),
        ("001011", [0, 0, 0, 1, 1, 1], [False, True]),
        ("001011", [0, 0.2, 0.4, 0.6, 0.8, 1], [True, True]),
        ("000111", [0.3] * 6, [True, False]),
        ("111111", [0.1, 0.2, 0.3, 0.7, 0.8, 0.9], [False, False]),
        ("", [], [False, False]),
    ],
)
def test_what_cannot_be_estimated_is_none(ill, probabilities, defined):
    happened = np.array([digit == "1" for digit in ill], bool)
    line = probability_line(happened, np.array(probabilities, float), np.arange(len(ill)))
    assert [line[name]["value"] is not None for name in IDEALS] == defined
    assert all(s["low"] < s["value"] < s["high"] for s in line.values() if s["value"] is not None)


@pytest.mark.parametrize("constant", [0.3, 1.0])
def test_a_constant_probability_is_shifted_to_the_prevalence(constant):
    line = probability_line(np.arange(40) < 10, np.full(40, constant), np.arange(40))
    said = min(constant, 1 - 1e-6)
    odds = said / (1 - said) * np.exp(line["calibration_intercept"]["value"])
    assert odds == pytest.approx(10 / 30, rel=1e-4)


def test_a_constant_number_has_only_an_intercept():
    table = pd.DataFrame({"subject": list("abcd"), "label": [1, 2, 6, 9.0]})
    line = Regression().calibration_scores(table.assign(predicted=[2, 2, 2, np.nan]))
    assert [line[name]["value"] for name in IDEALS] == [pytest.approx(1), None]


@pytest.mark.parametrize(
    ("task", "outcomes"),
    [(Classification("ABC"), ["A", "B", "C"]), (Ordinal("ABC"), ["B or later", "C or later"])],
)
def test_several_classes_are_judged_outcome_by_outcome(task, outcomes):
    random = np.random.default_rng(0)
    logits = random.normal(size=(1000, 3))
    labels = np.array(task.classes)[(logits + random.gumbel(size=logits.shape)).argmax(axis=1)]

    def scores(sharpness):
        table = task.table(Answers(softmax(sharpness * logits, axis=1), np.ones(1000, bool)))
        return task.calibration_scores(table.assign(label=labels, subject=range(1000)))

    assert miscalibrations(scores(1)) == []
    slopes = {o: value for o, name, value in miscalibrations(scores(3)) if name.endswith("slope")}
    assert slopes == pytest.approx(dict.fromkeys(outcomes, 1 / 3), abs=0.08)
