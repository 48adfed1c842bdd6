"""The test of what the sound adds: its false claims, its power, and the regressions behind it."""

import json
import re

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from benchmarks.added_value import SCENARIOS, TASKS, trials_of
from kshf.evaluation.added_value import added_value_test, beyond_covariates_p
from kshf.methods.combination import CovariateRegression, fit_combinations
from kshf.methods.penalised_fit import fit_logistic
from kshf.report.added_value_text import added_value_sentences
from kshf.tasks.batches import Answers


@pytest.mark.slow
@pytest.mark.parametrize("task", TASKS)
def test_an_echo_of_age_is_not_credited_and_more_is_found(task):
    echo = trials_of(TASKS[task], SCENARIOS["Echo, U-shaped"], 100, 45, seed=1)
    more = trials_of(TASKS[task], SCENARIOS["Knows much"], 100, 15, seed=1)
    assert (echo.p < 0.05).mean() <= 0.07
    assert (more.p < 0.05).mean() >= 0.8
    for results in (echo, more):
        assert ((results.p < 0.05) == (results.low > 0)).all()


def test_an_echo_of_an_interaction_is_not_credited():
    random, p_values = np.random.default_rng(0), []
    for _ in range(60):
        terms, noise = random.normal(size=(2, 150, 2))
        true, sound = np.hsplit(terms.prod(axis=1, keepdims=True) + noise * [1, 0.4], 2)
        p_values.append(beyond_covariates_p(true, sound, terms, np.arange(150), crossed=True))
    assert np.mean(np.less(p_values, 0.05)) <= 0.07


@pytest.mark.parametrize(
    ("gain", "beyond_p", "words"),
    [
        (0.1, 0.001, "The sound adds to age."),
        (0.1, 0.4, "does not show.*\\+0.000 to.*echoes age"),
        (0.01, 0.001, "does not show.*interval -0.0"),
        (-0.1, 0.001, "worse"),
    ],
)
def test_the_wording_follows_p_and_the_interval(gain, beyond_p, words):
    value, low, high, p = added_value_test(
        gain, np.resize([0.002, -0.002], 100), beyond_p, np.arange(100), crossed=True
    )
    added = {name: {"value": 0.8} for name in ("covariates", "sound", "combined")}
    added |= {"difference": {"value": value, "low": low, "high": high}, "p": p}
    metrics = {"headline": "subject", "added_value": added | {"score": "auc", "columns": ["age"]}}
    assert re.search(words, " ".join(added_value_sentences(metrics)))


def test_the_logistic_fit_is_scikit_learns():
    random = np.random.default_rng(0)
    rows, weights = random.normal(size=(80, 3)), random.uniform(0.2, 1, 80)
    labels = (rows[:, 0] + random.normal(size=80) > 0).astype(int)
    design = rows[:, None] * np.array([[-0.5], [0.5]])
    own = fit_logistic(design, np.eye(2)[labels], weights, np.ones(3)).coefficients
    theirs = LogisticRegression(fit_intercept=False, tol=1e-8).fit(rows, labels, weights)
    assert own == pytest.approx(theirs.coef_[0], abs=1e-4)


def test_a_curve_is_learnt_gaps_are_filled_and_an_inverted_sound_is_ignored():
    task, age = TASKS["Number"], np.linspace(20, 80, 61)
    true, values = ((age - 50) ** 2 / 100)[:, None], {"age": age, "sex": np.resize(["f", "m"], 61)}
    _, both = fit_combinations(task, values, Answers(-true, age > 0), true, np.ones(61))
    assert both.sound_weight == 0
    stored = CovariateRegression.from_spec(json.loads(json.dumps(both.spec())))
    new = {"age": np.array([25, 75, 50, np.nan]), "sex": np.array(["f", "m", "", "x"])}
    predicted = stored.outputs(task, new)[:, 0]
    assert predicted == pytest.approx([6.25, 6.25, 0, 0], abs=0.7)
    assert predicted[2] == pytest.approx(predicted[3])
