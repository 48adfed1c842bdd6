"""Paired differences, new sites and large clusters, against independent answers."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

from benchmarks import coverage_clusters, coverage_pairs, coverage_sites
from kshf.evaluation import intervals
from kshf.evaluation.intervals import Estimate
from kshf.evaluation.new_sites import mean_score, new_site_difference, new_site_scores
from kshf.evaluation.paired import class_mix_variance, mcnemar, mean_difference, t_test
from kshf.evaluation.pooling import prediction_table
from kshf.evaluation.ranking import roc_area
from kshf.tasks import Classification


def disagreeing(wins, losses, size):
    rows = np.arange(size)
    return rows < wins, (wins <= rows) & (rows < wins + losses)


@pytest.mark.parametrize("crossed", [False, True])
def test_mcnemars_interval_agrees_with_its_p_value(crossed):
    for wins, losses in product(range(21), repeat=2):
        test = mcnemar(*disagreeing(wins, losses, 40), crossed=crossed)
        assert -1 <= test.low <= test.difference <= test.high <= 1
        assert test.low < test.high
        assert (test.low > 0 or test.high < 0) == (test.p < 0.05)


def test_mcnemars_interval_covers_by_exact_enumeration():
    counts = np.array([(w, k, 30 - w - k) for w in range(31) for k in range(31 - w)])
    _, low, high, _ = np.array([mcnemar(*disagreeing(w, k, 30)) for w, k, _ in counts]).T
    for win, loss in product((0.01, 0.05, 0.2, 0.45), repeat=2):
        chances = stats.multinomial.pmf(counts, 30, [win, loss, 1 - win - loss])
        assert chances[(low <= win - loss) & (win - loss <= high)].sum() >= 0.95


def test_a_mean_difference_is_the_paired_t_test_by_subject():
    first, second = np.random.default_rng(0).exponential(size=(2, 25))
    peer = stats.ttest_rel(first, second)
    expected = ((first - second).mean(), *peer.confidence_interval(), peer.pvalue)
    assert mean_difference(first - second) == pytest.approx(expected)
    thrice = np.tile(first - second, 3), np.tile(2 * np.arange(25), 3)
    assert mean_difference(*thrice) == pytest.approx(expected)
    assert mean_difference(first - second, crossed=True).p > peer.pvalue


def test_only_a_different_class_mix_adds_variance():
    sites, leads = np.repeat([0, 1], 4), np.array([1, 1, 1, -1, 0, 0, 0, 0])
    assert class_mix_variance(leads, np.array([1, 1, 1, 0, 1, 1, 1, 0]), sites) == 0
    # Site 0 leads by 2 rows, and would trail by 2 with the mix of site 1.
    assert class_mix_variance(leads, np.array([1, 1, 1, 0, 1, 0, 0, 0]), sites) == (4 / 8) ** 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "auc", "learner"),
    [("subject_cv", 0.5, "linear"), ("subject_cv", 0.9, "1-NN"), ("leave_site_out", 0.7, "stump")],
)
def test_equal_models_seldom_differ_although_plain_tests_say_so(protocol, auc, learner):
    widened, plain = (
        coverage_pairs.rejections(
            *(protocol, 100, (auc, auc), learner),
            shared=False,
            trials=600,
            rng=np.random.default_rng(1),
            allow_for_folds=allow,
        )
        for allow in (True, False)
    )
    assert max(widened.values()) <= 0.07 < max(plain.values())


def test_large_sites_give_students_interval_over_sites():
    values = np.array([0.62, 0.7, 0.81, 0.66, 0.75])
    peer = stats.ttest_1samp(values, 0.6)
    low, high = peer.confidence_interval()
    assert mean_score([Estimate(v, v, v) for v in values]) == pytest.approx((0.708, low, high))
    test = new_site_difference([t_test(v - 0.6, 0) for v in values])
    assert test == pytest.approx((0.108, low - 0.6, high - 0.6, peer.pvalue))


def test_two_sites_that_agree_say_little_and_one_says_nothing():
    classes, beliefs = ["a", "b"], np.tile([0.1, 0.6, 0.4, 0.9], 20)
    table = prediction_table(np.column_stack([1 - beliefs, beliefs]), True, classes)
    table = table.assign(label=list("aabb") * 20, subject=table.index, site=table.index // 40)
    assert new_site_scores(
        table, Classification(classes).score, ["auc", "sensitivity", "specificity", "accuracy"]
    )["auc"] == {
        "value": 0.75,
        "low": 0,
        "high": 1,
        "sites": 2,
    }
    scores = new_site_scores(
        table[(table.site == 0) | (table.label == "b")],
        Classification(classes).score,
        ["auc", "sensitivity", "specificity", "accuracy"],
    )
    assert scores["auc"] == {"value": None, "low": None, "high": None, "sites": 1}
    assert (scores["sensitivity"]["value"], scores["sensitivity"]["sites"]) == (0.5, 2)


@pytest.mark.slow
def test_only_the_interval_for_new_sites_holds_their_mean():
    rng = np.random.default_rng(1)
    held = pd.DataFrame(coverage_sites.trial(6, 1.2, 0.8, rng) for _ in range(150)).mean()
    assert held["these holds new"] < 0.88 < 0.93 < held["new holds new"]


def test_weights_in_the_auc_are_sklearns():
    rng = np.random.default_rng(0)
    scores, sick, weights = rng.integers(0, 5, 50), rng.random(50) < 0.4, rng.random(50)
    expected = roc_auc_score(sick, scores, sample_weight=weights)
    assert roc_area(scores, sick, weights=weights).value == pytest.approx(expected)


def test_a_large_set_of_copies_widens_an_interval_only_if_it_is_wrong():
    groups = np.concatenate([np.zeros(96, int), np.arange(1, 703)])
    everyone, sick = np.ones(len(groups), bool), groups % 2 == 0
    right = groups < 699
    expected = stats.binomtest(699, 703).proportion_ci()
    assert intervals.share(right, everyone, groups)[1:] == pytest.approx(expected, abs=0.002)
    assert intervals.area(1.0 * (sick == right), sick, groups).low > 0.97
    right = groups > 3
    size = 798**2 / (96**2 + 702)  # Kish's effective size, which is 64.
    expected = stats.beta.ppf(0.025, size * right.mean(), size * (1 - right.mean()) + 1)
    assert intervals.share(right, everyone, groups).low == pytest.approx(expected)
    assert intervals.area(1.0 * (sick == right), sick, groups).low < 0.8


@pytest.mark.slow
def test_intervals_hold_when_a_few_subjects_have_most_rows():
    held = coverage_clusters.coverage([20] * 6 + [1] * 54, 0.9, 1, 300, np.random.default_rng(1))
    assert min(held["accuracy held"], held["AUC held"]) >= 0.94
