import pickle
from fractions import Fraction

import pytest
from sklearn.datasets import make_blobs
from sklearn.ensemble import RandomForestClassifier

from kshf.errors import KshfError
from kshf.models.estimators.storage import load_estimator, save_estimator


class Foreign:
    pass


@pytest.fixture
def forest():
    return RandomForestClassifier(2, random_state=0).fit(*make_blobs(30, random_state=0))


@pytest.mark.parametrize("extra", [Foreign(), Fraction])
def test_a_type_off_the_list_is_refused(forest, extra, tmp_path):
    forest.extra_ = extra
    save_estimator(forest, tmp_path / "model")
    with pytest.raises(KshfError, match=r"does not load: .*(Foreign|Fraction)"):
        load_estimator(tmp_path / "model")


def test_missing_cut_and_pickled_files_are_refused(forest, tmp_path):
    save_estimator(forest, tmp_path / "whole")
    (tmp_path / "cut").write_bytes((tmp_path / "whole").read_bytes()[:500])
    (tmp_path / "pickled").write_bytes(pickle.dumps(forest))
    for name in ("missing", "cut", "pickled"):
        with pytest.raises(KshfError, match="cannot be read"):
            load_estimator(tmp_path / name)


def test_plain_data_is_not_an_estimator(tmp_path):
    save_estimator([1, 2], tmp_path / "model")
    with pytest.raises(KshfError, match="not an estimator"):
        load_estimator(tmp_path / "model")


@pytest.mark.parametrize("field", ["children_left", "children_right", "feature"])
def test_a_tree_that_points_outside_itself_is_refused(forest, field, tmp_path):
    getattr(forest.estimators_[1].tree_, field)[0] = 1000
    save_estimator(forest, tmp_path / "model")
    with pytest.raises(KshfError, match="damaged decision tree"):
        load_estimator(tmp_path / "model")
