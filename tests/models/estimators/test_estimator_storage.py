import pickle
import zipfile
from fractions import Fraction

import numpy as np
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


def test_only_what_shrinks_is_compressed(forest, tmp_path):
    forest.noise_, forest.zeros_ = np.random.default_rng(0).normal(size=20_000), np.zeros(30_000)
    save_estimator(forest, tmp_path / "model")
    with zipfile.ZipFile(tmp_path / "model") as archive:
        *_, noise, zeros = sorted(
            (part for part in archive.infolist() if part.filename.endswith(".npy")),
            key=lambda part: part.file_size,
        )
    assert (noise.compress_type, zeros.compress_type) == (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    np.testing.assert_array_equal(load_estimator(tmp_path / "model").noise_, forest.noise_)
