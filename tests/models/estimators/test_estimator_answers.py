"""Each estimator against a known answer, a peer or an invariant."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import expit
from scipy.stats import norm
from sklearn.datasets import make_blobs, make_circles
from sklearn.preprocessing import scale

from kshf.errors import KshfError
from kshf.models.estimators import (
    BayesianSVM,
    ChiSquaredGMM,
    DeepBeliefNetwork,
    GridSearch,
    KernelNaiveBayes,
    LassoSelector,
    LeastSquaresSVM,
    NearestNeighbours,
)
from kshf.models.estimators.inner_folds import inner_folds
from kshf.models.estimators.softmax_scaling import softmax_scale

# The first four components of table 4 in Sun et al. (2022): MR, MS, ASD and NM.
MEANS = [
    [0.7056, 2.7126, 1.4950],
    [3.2981, -2.6064, -3.7382],
    [2.3453, -0.3484, 0.5773],
    [2.7874, 1.8620, -0.9829],
]
COVARIANCES = [
    [[0.0425, -0.0007, 0.0013], [-0.0007, 0.2343, -0.0126], [0.0013, -0.0126, 0.2122]],
    [[0.3310, -0.0094, -0.0122], [-0.0094, 0.3906, -0.0210], [-0.0122, -0.0210, 0.5386]],
    [[0.5373, -0.0172, -0.0039], [-0.0172, 0.0608, -0.0053], [-0.0039, -0.0053, 0.1883]],
    [[0.1403, 0.0107, 0.0063], [0.0107, 0.2549, 0.0016], [0.0063, 0.0016, 0.1301]],
]
BETAS = [0.87, 0.65, 0.67, 0.79]


def paper_points(seed, each=4000):
    rng = np.random.default_rng(seed)
    parts = [rng.multivariate_normal(m, c, each) for m, c in zip(MEANS, COVARIANCES, strict=True)]
    return np.vstack(parts), np.repeat(np.arange(4), each)


def folds_of(y, groups, n_folds=5, max_rows=1000):
    return inner_folds(np.array(y), groups, n_folds=n_folds, max_rows=max_rows, random_state=0)


@pytest.mark.parametrize("seed", range(20))
def test_inner_folds_keep_subjects_whole_and_train_on_every_class(seed):
    rng = np.random.default_rng(seed)
    groups = rng.integers(0, 3 + seed, 60)
    y = np.where(rng.random(60) < 0.05, 2, groups % 2)  # some subjects have two labels
    for train, test in folds_of(y, groups, max_rows=40):
        assert len(test) > 0
        assert not set(groups[train]) & set(groups[test])
        assert set(y[train]) == set(y)


def test_inner_folds_are_stratified_and_thinning_keeps_every_subject():
    groups = np.repeat(np.arange(30), [500] + [10] * 29)
    y = (groups >= 20).astype(int)
    folds = folds_of(y, groups, max_rows=100)
    assert sum(len(test) for _, test in folds) == 100
    for _, test in folds:
        assert [len(set(groups[test][y[test] == k])) for k in (0, 1)] == [4, 2]


def test_inner_folds_shrink_and_never_hold_out_a_lone_subject():
    folds = folds_of([0, 0, 1, 1, 2], None)
    assert len(folds) == 2
    assert sorted(np.concatenate([test for _, test in folds])) == [0, 1, 2, 3]
    assert folds_of([0, 0, 1, 1], [7, 7, 8, 8]) == []


def test_search_cannot_score_by_recognising_subjects():
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(60), 5)
    X, y = rng.normal(size=(60, 8))[groups] + rng.normal(0, 0.01, (300, 8)), groups % 2
    search = GridSearch(NearestNeighbours(), {"k": 1})
    assert search.fit(X, y).trials_[0]["score"] > 0.95
    assert search.fit(X, y, groups=groups).trials_[0]["score"] < 0.7


def test_calibration_recovers_a_known_scale():
    rng = np.random.default_rng(0)
    margin = rng.normal(size=20_000)
    y = (rng.random(20_000) < expit(3 * margin)).astype(int)
    assert softmax_scale(np.column_stack([-margin, margin]), y) == pytest.approx(1.5, rel=0.05)


def test_bayesian_search_beats_its_start_repeatably_and_quietly(capfd):
    X = np.random.default_rng(0).uniform(0, 3, (200, 2))
    y = np.floor(X).sum(axis=1).astype(int) % 2  # a chessboard needs a narrow kernel
    settings = {"n_trials": 8, "n_startup_trials": 4, "n_folds": 3}
    model = BayesianSVM(**settings).fit(X, y)
    scores = [trial["score"] for trial in model.trials_]
    assert len(scores) == 8
    assert max(scores) > scores[0] + 0.1
    assert model.trials_[np.argmax(scores)] == {**model.best_params_, "score": max(scores)}
    assert BayesianSVM(**settings).fit(X, y).trials_ == model.trials_
    assert capfd.readouterr() == ("", "")


def test_ls_svm_satisfies_its_linear_system():
    X, y = make_blobs(90, centers=3, cluster_std=3, random_state=0)
    model = LeastSquaresSVM(sigma=2, penalty=80).fit(X, y)
    system = np.exp(-cdist(X, X, "sqeuclidean") / 8) + np.eye(90) / 80
    targets = np.where(y[:, None] == np.arange(3), 1, -1)
    np.testing.assert_allclose(system @ model.dual_coef_ + model.intercept_, targets, atol=1e-9)
    np.testing.assert_allclose(model.dual_coef_.sum(axis=0), 0, atol=1e-9)


def test_reduced_ls_svm_matches_the_exact_one_despite_repeated_rows():
    X, y = make_circles(300, noise=0.1, random_state=0)
    X, y = np.tile(X, (2, 1)), np.tile(y, 2)
    exact = LeastSquaresSVM(sigma=1).fit(X, y)
    reduced = LeastSquaresSVM(sigma=1, max_support=150).fit(X, y)
    assert len(reduced.support_vectors_) == 150
    np.testing.assert_allclose(reduced.decision_function(X), exact.decision_function(X), atol=0.01)


def test_lasso_finds_the_informative_columns_whatever_their_scale():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 30))
    y = (rng.random(400) < expit(2 * X[:, 3] - 2 * X[:, 17])).astype(int)
    X[:, 3] *= 1e-6
    X[:, 5] = 1
    kept = set(LassoSelector().fit(X, y).get_support(indices=True))
    assert {3, 17} <= kept
    assert 5 not in kept
    assert len(kept) < 15


def test_pretraining_lowers_every_layers_reconstruction_error():
    X, y = make_blobs(400, n_features=12, centers=4, random_state=0)
    model = DeepBeliefNetwork(epochs=10).fit(scale(X), y)
    errors = model.reconstruction_errors_
    assert (errors[:, -1] < 0.5 * errors[:, 0]).all()
    assert model.loss_curve_[-1] < 0.1 * model.loss_curve_[0]


def test_belief_network_learns_what_no_line_separates():
    X, y = make_circles(600, noise=0.05, factor=0.4, random_state=0)
    assert DeepBeliefNetwork().fit(scale(X), y).score(scale(X), y) > 0.95


@pytest.mark.parametrize("max_centres", [5000, 200])
def test_kernel_naive_bayes_approaches_the_true_posterior(max_centres):
    rng = np.random.default_rng(0)
    X = np.r_[rng.normal(0, 1, 4000), rng.normal(2, 1.5, 2000)][:, None]
    model = KernelNaiveBayes(max_centres=max_centres).fit(X, np.repeat([0, 1], [4000, 2000]))
    x = np.linspace(-1, 2.5, 8)
    truth = norm.pdf(x, 2, 1.5) / (norm.pdf(x, 2, 1.5) + 2 * norm.pdf(x))
    np.testing.assert_allclose(model.predict_proba(x[:, None])[:, 1], truth, atol=0.04)


def test_regions_have_the_papers_bounds_and_hold_beta_of_their_class():
    model = ChiSquaredGMM(betas=BETAS, regularisation=1e-6).fit(*paper_points(0))
    np.testing.assert_allclose(model.bounds(), [5.6489, 3.2831, 3.4297, 4.5258], atol=1e-4)
    X, y = paper_points(1)
    inside = model.relative_distances(X) <= 1
    np.testing.assert_allclose([inside[y == k, k].mean() for k in range(4)], BETAS, atol=0.025)


def test_betas_change_the_answers_without_refitting():
    X, y = paper_points(0, each=500)
    model = ChiSquaredGMM(regularisation=1e-6).fit(X, y)
    np.testing.assert_allclose(model.levels(), 0.97)  # nothing overlaps, so the widest is best
    assert not model.answers([[30, 30, 30]])[0]
    answered = model.set_params(betas=[0.5, 0.9, 0.9, 0.9]).answers(X)
    assert answered[y == 0].mean() == pytest.approx(0.5, abs=0.05)
    assert answered[y > 0].mean() == pytest.approx(0.9, abs=0.03)
    np.testing.assert_array_equal(model.predict(X)[answered], y[answered])


def test_components_can_be_a_share_of_the_variance():
    X, y = paper_points(0, each=100)
    assert ChiSquaredGMM(n_components=0.999).fit(np.tile(X, 3), y).means_.shape == (4, 3)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (BayesianSVM(n_trials=0), "n_trials"),
        (BayesianSVM(c_range=[10, 1]), "c_range"),
        (BayesianSVM(scoring="f1"), "balanced_accuracy"),
        (BayesianSVM(n_folds=1), "n_folds"),
        (ChiSquaredGMM(betas=[0.9, 0.9]), "one for each class"),
        (ChiSquaredGMM(betas=95), "between 0 and 1"),
        (ChiSquaredGMM(beta_grid=[0.9]), "beta_grid"),
        (GridSearch(LeastSquaresSVM(), {"width": [1]}), "sigma"),
        (GridSearch(LeastSquaresSVM(), {"sigma": []}), "no value"),
        (LeastSquaresSVM(sigma=0), "sigma"),
        (DeepBeliefNetwork(units=1.5), "units"),
        (NearestNeighbours(metric="near"), "cosine"),
    ],
)
def test_a_bad_setting_is_named(model, cause):
    with pytest.raises(KshfError, match=cause):
        model.fit(*make_blobs(30, centers=3, random_state=0))
