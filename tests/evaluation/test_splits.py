import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kshf.errors import KshfError
from kshf.evaluation.splits import Holdout, LeaveSiteOut, PaperCV, SubjectCV, shuffled_labels


def cohort(seed, classes=2):
    """Subjects with one to four recordings; some change their label, and some their site."""
    random = np.random.default_rng(seed)
    subjects = np.repeat(np.arange(20 * classes), random.integers(1, 5, 20 * classes))
    changed = random.random((2, len(subjects))) < 0.05
    return pd.DataFrame(
        {
            "group": [f"s{subject}" for subject in subjects],
            "label": [f"c{k}" for k in (subjects + changed[0]) % classes],
            "site": [f"site{k}" for k in (subjects // classes + changed[1]) % 3],
        }
    )


@pytest.mark.parametrize("protocol", [SubjectCV(), Holdout(repeats=3), LeaveSiteOut()], ids=repr)
@given(seed=st.integers(0, 1000), classes=st.integers(2, 4))
@pytest.mark.slow
def test_no_subject_crosses_a_fold(protocol, seed, classes):
    table = cohort(seed, classes)
    for train, test in protocol.split(table):
        assert test.any()
        assert not set(table.group[train]) & set(table.group[test])
        assert set(table.label[train]) == set(table.label)


@pytest.mark.parametrize("protocol", [SubjectCV(), LeaveSiteOut(), PaperCV()], ids=repr)
def test_every_row_is_tested_once(protocol):
    assert (sum(split.test for split in protocol.split(cohort(0))) == 1).all()


def test_folds_are_stratified_and_follow_the_seed_but_not_the_order_of_rows():
    table = pd.DataFrame({"group": [f"s{k}" for k in range(40)], "label": ["a"] * 10 + ["b"] * 30})

    def tested(rows, seed):
        return [set(rows.group[split.test]) for split in SubjectCV(seed=seed).split(rows)]

    assert all(list(table.label[s.test]).count("a") == 2 for s in SubjectCV().split(table))
    assert tested(table, 0) == tested(table[::-1], 0) != tested(table, 1)
    assert [split.test.sum() for split in Holdout(test_share=0.3, repeats=2).split(table)] == [
        12
    ] * 2


def test_the_papers_protocol_leaks():
    table = cohort(0)
    train, test = PaperCV().split(table)[0]
    assert PaperCV.leaky
    assert set(table.group[train]) & set(table.group[test])


def test_too_few_subjects_are_counted():
    table = pd.DataFrame({"group": list("aabcdefghi"), "label": ["x"] * 4 + ["y"] * 6})
    with pytest.raises(KshfError, match="each class needs 5, and x has 3, y has 6"):
        SubjectCV().split(table)


def test_leaving_a_site_out_needs_sites():
    with pytest.raises(KshfError, match=r"cohort\.site"):
        LeaveSiteOut().split(cohort(0).assign(site=""))


def test_labels_are_shuffled_between_subjects():
    table = pd.DataFrame({"group": np.repeat(np.arange(30), 3), "label": np.repeat(["a", "b"], 45)})
    shuffled = table.assign(label=shuffled_labels(table, np.random.default_rng(0)))
    assert (shuffled.groupby("group").label.nunique() == 1).all()
    assert sorted(shuffled.label) == list(table.label) != list(shuffled.label)
