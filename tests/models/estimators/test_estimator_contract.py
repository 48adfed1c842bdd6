"""What holds for all our estimators, and for every shipped feature model."""

import json
from pathlib import Path

import numpy as np
import pytest
from hydra.utils import instantiate
from omegaconf import OmegaConf
from sklearn.pipeline import Pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks
from sklearn.utils.validation import has_fit_parameter

from kshf.models import estimators
from kshf.models.estimators import bo_svm, grid, kernel_blend, lasso, ls_svm, neighbours
from kshf.models.estimators.fitted_summary import describe
from kshf.models.estimators.storage import load_estimator, save_estimator

SMALL = [
    estimators.BayesianSVM(n_trials=2, n_folds=2),
    estimators.ChiSquaredGMM(em_iterations=5),
    estimators.DeepBeliefNetwork(layers=2, units=16, epochs=15, pretrain_epochs=2),
    estimators.GridSearch(estimators.LeastSquaresSVM(), {"sigma": [2, 1]}, n_folds=2),
    estimators.KernelBlend(),
    estimators.KernelNaiveBayes(),
    estimators.LassoSelector(n_strengths=2, n_folds=2),
    estimators.LeastSquaresSVM(),
    estimators.NearestNeighbours(),
]
REGRESSORS = [
    bo_svm.BayesianSVR(n_trials=2, n_folds=2),
    grid.GridSearchRegressor(ls_svm.LeastSquaresSVR(), {"sigma": [2, 1]}, n_folds=2),
    kernel_blend.KernelBlendRegressor(),
    lasso.LassoRegressionSelector(n_strengths=2, n_folds=2),
    ls_svm.LeastSquaresSVR(),
    neighbours.NearestNeighboursRegressor(k=3),
]
CONFIGS = {
    path.stem: OmegaConf.load(path)
    for path in sorted((Path(__file__).parents[3] / "conf/model").glob("*.yaml"))
    if "kind: features" in path.read_text()
}
QUICK = {"estimator.n_trials": 3, "inner_folds": 2, "lasso_strengths": 3, "n_estimators": 10}


def fit_shipped(name, X, y, groups):
    cfg = OmegaConf.create({"seed": 0, "model": CONFIGS[name]})
    for key, value in QUICK.items():
        if OmegaConf.select(cfg.model, key) is not None:
            OmegaConf.update(cfg.model, key, value)
    model = instantiate(cfg.model.estimator, _convert_="all")
    if isinstance(model, Pipeline):
        takers = [key for key, step in model.steps if has_fit_parameter(step, "groups")]
        return model.fit(X, y, **{f"{key}__groups": groups for key in takers})
    return model.fit(X, y, **({"groups": groups} if has_fit_parameter(model, "groups") else {}))


def cohort(subjects_per_class, rows_each, seed=0):
    """Well separated classes; columns of very different scales, and one constant."""
    labels = np.repeat(np.arange(len(subjects_per_class)), subjects_per_class)
    groups = np.repeat(np.arange(len(labels)), rows_each)
    y = labels[groups]
    X = np.random.default_rng(seed).normal(size=(len(y), 8)) + 6 * np.eye(3)[y].repeat(3, 1)[:, :8]
    X[:, 0] = 7
    return X * np.logspace(-4, 3, 8), y, groups


@parametrize_with_checks([*SMALL, *REGRESSORS])
@pytest.mark.slow
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def test_no_estimator_or_config_escapes_these_tests():
    assert sorted(type(model).__name__ for model in SMALL) == estimators.__all__
    assert len(CONFIGS) >= 16
    assert all(config.name == name for name, config in CONFIGS.items())


@pytest.mark.parametrize("name", CONFIGS)
@pytest.mark.slow
def test_shipped_model_learns_and_survives_saving(name, tmp_path):
    model = fit_shipped(name, *cohort([8, 8, 8], 4))
    X, y, _ = cohort([8, 8, 8], 4, seed=1)
    assert (model.predict_proba(X).argmax(axis=1) == y).mean() > 0.85

    save_estimator(model, tmp_path / "model.skops")
    loaded = load_estimator(tmp_path / "model.skops")
    np.testing.assert_array_equal(loaded.predict_proba(X), model.predict_proba(X))
    names = list("abcdefgh")
    assert json.loads(json.dumps(describe(loaded, names))) == describe(model, names)


@pytest.mark.parametrize("name", CONFIGS)
@pytest.mark.parametrize(("subjects", "rows_each"), [([2, 2], 1), ([1, 1], 3), ([3, 1, 2], 5)])
@pytest.mark.slow
def test_shipped_model_runs_on_a_tiny_cohort(name, subjects, rows_each):
    X, y, groups = cohort(subjects, rows_each)
    probabilities = fit_shipped(name, X, y, groups).predict_proba(X)
    assert probabilities.shape == (len(y), len(subjects))
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("bo_svm", {"trials", "best_params"}),
        ("gmm_chi2", {"regions", "beta_curve"}),
        ("dbn", {"trials", "best_params", "selected_features", "loss_curve"}),
        ("fine_tree", set()),
    ],
)
def test_description_has_what_applies(name, keys):
    found = describe(fit_shipped(name, *cohort([4, 4], 3)), list("abcdefgh"))
    assert set(found) == keys
    assert set(found.get("selected_features", "b")) <= set("bcdefgh")
