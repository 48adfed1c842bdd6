import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, softmax
from sklearn.linear_model import Ridge
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold
from sklearn.preprocessing import StandardScaler

from kshf.errors import KshfError
from kshf.evaluation.calibration import Calibration
from kshf.evaluation.feature_statistics import before_and_after, group_statistics
from kshf.evaluation.paired import delong, holm, mcnemar
from kshf.evaluation.pooling import prediction_table
from kshf.evaluation.probe import encode, probe_auc
from kshf.evaluation.splits import Split


def both(scores):
    return np.column_stack([1 - scores, scores])


def test_delong_is_the_published_formula_over_all_pairs():
    random = np.random.default_rng(0)
    true = random.integers(0, 2, 60)
    shared = random.normal(size=60)
    first, second = (expit(k * true + shared + random.normal(size=60)).round(1) for k in (2, 1))
    wins = np.array([(np.sign(s[true == 1, None] - s[true == 0]) + 1) / 2 for s in (first, second)])
    covariance = np.cov(wins.mean(2)) / wins.shape[1] + np.cov(wins.mean(1)) / wins.shape[2]
    difference = roc_auc_score(true, first) - roc_auc_score(true, second)
    z = difference / np.sqrt([1, -1] @ covariance @ [1, -1])
    found = delong(true, both(first), both(second))
    ends = stats.norm.interval(0.95, difference, difference / z)
    assert found == pytest.approx((difference, *ends, 2 * stats.norm.sf(abs(z))))
    same = delong(true, both(first), both(first))
    assert (same.difference, same.p) == (0, 1)
    assert same.low < 0 < same.high


@pytest.mark.parametrize("classes", [2, 4])
def test_delong_rejects_equal_models_one_time_in_twenty(classes):
    random, true = np.random.default_rng(1), np.arange(120) % classes
    scores = softmax(np.eye(classes)[true] + random.normal(size=(600, 2, 120, classes)), axis=3)
    assert np.mean([delong(true, *pair).p < 0.05 for pair in scores]) == pytest.approx(
        0.05, abs=0.025
    )


def test_mcnemar_and_holm_by_hand():
    first = np.array([1] * 8 + [0] * 2 + [1] * 10, bool)
    second = np.array([0] * 8 + [1] * 2 + [1] * 10, bool)
    test = mcnemar(first, second)
    assert (test.difference, test.p) == pytest.approx((0.3, 2 * (1 + 10 + 45) / 1024))
    assert holm(np.array([0.01, 0.04, 0.03, 0.005])) == pytest.approx([0.03, 0.06, 0.06, 0.02])


def test_calibration_undoes_overconfidence_and_its_threshold_catches_the_target():
    random = np.random.default_rng(0)
    logits = random.normal(0, 1.5, 4000)
    labels = np.where(random.random(4000) < expit(logits), "b", "a")
    said = both(expit(3 * logits + 1))
    fitted = Calibration.fit(
        prediction_table(said, True, ["a", "b"]).assign(label=labels), ["a", "b"]
    )
    assert fitted(said)[:, 1] == pytest.approx(expit(logits), abs=0.03)
    backwards = prediction_table(1 - said, True, ["a", "b"]).assign(label=labels)
    assert (fitted.is_flat, Calibration.fit(backwards, ["a", "b"]).is_flat) == (False, True)
    caught = (said[labels == "b", 1] >= fitted.threshold(0.9)).mean()
    assert caught == pytest.approx(0.9, abs=0.001)
    with pytest.raises(KshfError, match="90"):
        fitted.threshold(90)


def test_group_statistics_choose_their_test_and_count_subjects_once():
    normal = stats.norm.ppf(np.linspace(0.02, 0.98, 30))
    groups = [normal, normal + 0.5, normal + 1]
    table = pd.DataFrame({"label": np.repeat(list("abc"), 30), "normal": np.concatenate(groups)})
    table = table.assign(subject=table.index, skewed=np.exp(3 * table.normal), flat=1.0)
    names = ["normal", "skewed", "flat"]
    found = group_statistics(pd.concat([table] * 3), names, list("abc")).set_index("feature")
    assert list(found.test[:2]) == ["ANOVA", "Kruskal-Wallis"]
    expected = [stats.f_oneway(*groups).pvalue, stats.kruskal(*groups).pvalue, 1]
    assert list(found.p) == pytest.approx(expected)
    assert found.p_a_vs_c["normal"] == pytest.approx(3 * stats.ttest_ind(*groups[::2]).pvalue)


def test_the_variation_is_that_of_the_valsalva_table():
    rows = [("a", "Rest", 75.02), ("a", "Valsalva", 87.79), ("unpaired", "Rest", 1.0)]
    table = pd.DataFrame(rows, columns=["subject", "state", "share"])
    assert before_and_after(table, ["share"], "state").variation_percent[0] == pytest.approx(
        -17.02, abs=0.01
    )
    with pytest.raises(KshfError, match="before="):
        before_and_after(table.replace("Rest", "Sitting"), ["share"], "state")


@pytest.mark.parametrize("width", [5, 100])
def test_the_probe_is_sklearns_ridge(width):
    random = np.random.default_rng(0)
    labels = np.arange(60) % 2
    rows, scores, splits = random.normal(size=(60, width)) + 0.2 * labels[:, None], np.zeros(60), []
    for train, test in KFold(3).split(rows):
        scale = StandardScaler().fit(rows[train]).transform
        ridge = Ridge(alpha=width).fit(scale(rows[train]), labels[train])
        scores[test] = ridge.predict(scale(rows[test])) - ridge.intercept_
        splits.append(Split(np.isin(range(60), train), np.isin(range(60), test)))
    assert probe_auc(rows, labels, splits) == pytest.approx(roc_auc_score(labels, scores))


def test_names_and_constants_are_no_covariates():
    assert encode(pd.Series(["Ann", "Bo", "Cy", "Di"])) is None
    assert encode(pd.Series([4000] * 4)) is None
    assert encode(pd.Series(["F", "m", "f", "M"])).shape == (4, 2)
