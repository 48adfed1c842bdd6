"""Saving and loading fitted estimators without pickle."""

import io
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from kshf.errors import KshfError
from kshf.runtime.plugins import locate, plugin_of

_ALLOWED_TYPES = (
    "kshf.models.estimators.belief_network.DeepBeliefNetwork",
    "kshf.models.estimators.bo_svm.BayesianSVM",
    "kshf.models.estimators.bo_svm.BayesianSVR",
    "kshf.models.estimators.gmm_chi2.ChiSquaredGMM",
    "kshf.models.estimators.kernel_blend.KernelBlend",
    "kshf.models.estimators.kernel_blend.KernelBlendRegressor",
    "kshf.models.estimators.kernel_nb.KernelNaiveBayes",
    "kshf.models.estimators.lasso.LassoSelector",
    "kshf.models.estimators.lasso.LassoRegressionSelector",
    "kshf.models.estimators.ls_svm.LeastSquaresSVM",
    "kshf.models.estimators.ls_svm.LeastSquaresSVR",
    "kshf.models.estimators.neighbours.NearestNeighbours",
    "kshf.models.estimators.neighbours.NearestNeighboursRegressor",
    "kshf.models.estimators.grid.GridSearch",
    "kshf.models.estimators.grid.GridSearchRegressor",
    "imblearn.ensemble._weight_boosting.RUSBoostClassifier",
    "imblearn.pipeline.Pipeline",
    "imblearn.under_sampling._prototype_selection._random_under_sampler.RandomUnderSampler",
    "collections.OrderedDict",
    "numpy.dtype",
    "sklearn.tree._tree.Tree",
)
"""Types a saved estimator may hold, besides the plain data and sklearn ones that skops trusts."""

_SAMPLE_BYTES = 1 << 16


def save_estimator(estimator: BaseEstimator, path: str | Path) -> None:
    """Write a fitted estimator as a skops file."""
    import skops.io

    with (
        zipfile.ZipFile(io.BytesIO(skops.io.dumps(estimator))) as plain,
        zipfile.ZipFile(path, "w") as packed,
    ):
        for name in plain.namelist():
            # Test compression on each zip entry's last bytes: it helps trees, but not float arrays.
            sample = (content := plain.read(name))[-_SAMPLE_BYTES:]
            shrinks = len(zlib.compress(sample, 1)) < 0.8 * len(sample)
            packed.writestr(name, content, zipfile.ZIP_DEFLATED if shrinks else None, 1)


def load_estimator(path: str | Path, plugins: Sequence[str] = ()) -> BaseEstimator:
    """Load a saved estimator; for safety, refuse classes outside the allow-list and ``plugins``."""
    import skops.io

    try:
        named = set(skops.io.get_untrusted_types(file=path)) - set(_ALLOWED_TYPES)
        own = [name for name in named if plugin_of(name, plugins) and locate(name, plugins)]
        foreign = sorted(named - set(own))
        estimator = None if foreign else skops.io.load(path, trusted=[*_ALLOWED_TYPES, *own])
        is_valid = all(_is_valid_tree(tree) for tree in _trees(estimator))
    except Exception as error:  # a damaged archive can fail in any of its parsers
        raise KshfError(f"{path} cannot be read as a saved estimator: {error}") from error
    if foreign:
        raise KshfError(
            f"{path} holds types that kshf does not load: {', '.join(foreign)}. "
            "If you trust their package, allow it as a plug-in"
        )
    if not isinstance(estimator, BaseEstimator):
        raise KshfError(f"{path} holds a {type(estimator).__name__}, not an estimator")
    if not is_valid:
        raise KshfError(f"{path} holds a damaged decision tree")
    return estimator


def _trees(value: Any) -> Iterator[Any]:
    """Yield the ``tree_`` of every decision tree nested in an estimator, list or tuple."""
    if isinstance(value, BaseEstimator):
        if hasattr(value, "tree_"):
            yield value.tree_
        value = list(vars(value).values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from _trees(item)


def _is_valid_tree(tree: Any) -> bool:
    """Check that a loaded decision tree's indices are in range; a bad one would crash Python."""
    if not 0 < tree.node_count <= tree.capacity:
        return False
    splits = np.flatnonzero(tree.children_left != -1)
    children = np.array([tree.children_left[splits], tree.children_right[splits]])
    features = tree.feature[splits]
    return bool(
        ((splits < children) & (children < tree.node_count)).all()
        and ((features >= 0) & (features < tree.n_features)).all()
    )
