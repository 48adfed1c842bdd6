"""The challenges' scores, against answers worked by hand."""

import numpy as np
import pandas as pd
import pytest

from kshf.evaluation.official import modified_accuracy, outcome_cost, weighted_accuracy
from kshf.evaluation.splits import SubjectCV

MURMURS = {
    ("Present", "Present"): 3,
    ("Present", "Absent"): 1,
    ("Unknown", "Unknown"): 1,
    ("Unknown", "Present"): 1,
    ("Absent", "Absent"): 8,
    ("Absent", "(unknown)"): 2,
}


def table(counts, times=1):
    """A row for each patient, from the counts of each pair of a label and an answer."""
    pairs = [pair for pair, count in counts.items() for _ in range(count * times)]
    rows = pd.DataFrame(pairs, columns=["label", "predicted"])
    probabilities = {f"p_{name}": (rows.predicted == name) * 1.0 for name in set(rows.label)}
    return rows.assign(subject=rows.index.astype(str), **probabilities)


def test_weighted_accuracy():
    # (5 * 3 + 3 * 1 + 8) / (5 * 4 + 3 * 2 + 10)
    score = weighted_accuracy(table(MURMURS), crossed=False)
    assert score.value == pytest.approx(26 / 36)
    assert 0 < score.low < score.value < score.high < 1


def test_a_second_id_of_each_child_does_not_narrow_the_interval_as_new_children_do():
    once, twice = table(MURMURS, 10), table(MURMURS, 20)
    tables = (once, twice.assign(group=twice.index // 2), twice)
    scores = [weighted_accuracy(each, crossed=False) for each in tables]
    widths = [score.high - score.low for score in scores]
    assert widths[1] == pytest.approx(widths[0])
    assert widths[2] < 0.8 * widths[0]


def test_outcome_cost():
    # n = 10, TP = 3, FN = 1, FP = 2, so x = 0.5 and an expert costs 25 + 198.5 - 429.5 + 706 = 500.
    counts = {("A", "A"): 3, ("A", "N"): 1, ("N", "A"): 2, ("N", "N"): 4}
    score = outcome_cost(table(counts), ["N", "A"], crossed=False)
    assert score.value == pytest.approx(10 + 500 + 3_000 + 5_000)
    assert score.low < score.value < score.high


def test_unsure_is_right_only_on_a_noisy_recording():
    counts = {("a", "a"): 2, ("a", "unknown"): 2, ("n", "n"): 3, ("n", "a"): 1, ("n", "unknown"): 1}
    is_noisy = np.array([0, 0, 1, 0, 0, 0, 0, 1, 1], bool)
    # Sensitivity (2 + 1) / 4. Specificity (3 + 1) / 5: a wrong answer stays wrong, even if noisy.
    assert modified_accuracy(
        table(counts), ["n", "a"], is_noisy, crossed=False
    ).value == pytest.approx((0.75 + 0.8) / 2)
    clean = np.zeros(9, bool)
    assert modified_accuracy(
        table(counts), ["n", "a"], clean, crossed=False
    ).value == pytest.approx(0.55)


def test_given_folds_are_tested_as_given_and_never_leak(capsys):
    rows = pd.DataFrame({"group": list("aabcd"), "label": list("xxyxy"), "part": list("01011")})
    first, second = SubjectCV(folds=2, column="part").split(rows)
    assert (list(rows.index[first.test]), list(rows.index[first.train])) == ([0, 2], [3, 4])
    assert (list(rows.index[second.test]), list(rows.index[second.train])) == ([1, 3, 4], [2])
    assert "in several folds" in capsys.readouterr().err
    with pytest.raises(ValueError, match=r"protocol\.column=null"):
        SubjectCV(folds=3, column="part").split(rows)
