"""An RBF support-vector machine tuned by Gaussian-process Bayesian optimisation."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from sklearn.svm import SVC, SVR

from kshf.errors import KshfError
from kshf.models.estimators.base import require_count
from kshf.models.estimators.tuning import Settings, TunedClassifier, TunedEstimator, TunedRegressor


class _BayesianTuning(TunedEstimator):
    """Tunes an SVM's ``C`` and ``gamma`` with Optuna; the base of the classifier and regressor."""

    def __init__(
        self,
        *,
        n_trials: int = 30,
        n_startup_trials: int = 10,
        c_range: Sequence[float] = (1e-2, 1e3),
        gamma_range: Sequence[float] = (1e-4, 1e1),
        balanced: bool = False,
        n_folds: int = 10,
        scoring: str = "neg_log_loss",
        scaling: str = "rank",
        max_tuning_rows: int = 1000,
        random_state: int | None = 0,
    ) -> None:
        self.n_trials = n_trials
        self.n_startup_trials = n_startup_trials
        self.c_range = c_range
        self.gamma_range = gamma_range
        self.balanced = balanced
        self.n_folds = n_folds
        self.scoring = scoring
        self.scaling = scaling
        self.max_tuning_rows = max_tuning_rows
        self.random_state = random_state

    def _ranges(self) -> dict[str, Sequence[float]]:
        for name, span in (("c_range", self.c_range), ("gamma_range", self.gamma_range)):
            if np.shape(span) != (2,) or not 0 < span[0] <= span[1]:
                raise KshfError(f"{name} must be [low, high] with 0 < low <= high, not {span!r}")
        return {"C": self.c_range, "gamma": self.gamma_range}

    def _untuned(self) -> Settings:
        usual = {"C": 1.0, "gamma": 1 / self.n_features_in_}
        return {
            name: min(max(usual[name], low), high) for name, (low, high) in self._ranges().items()
        }

    def _explore(self, evaluate: Callable[[Settings], float]) -> None:
        import optuna

        require_count(1, n_trials=self.n_trials, n_startup_trials=self.n_startup_trials)
        space: dict[str, optuna.distributions.BaseDistribution] = {
            name: optuna.distributions.FloatDistribution(low, high, log=True)
            for name, (low, high) in self._ranges().items()
        }
        with _quiet_optuna():
            sampler = optuna.samplers.GPSampler(
                seed=self.random_state, n_startup_trials=self.n_startup_trials
            )
            study = optuna.create_study(direction="maximize", sampler=sampler)
            study.enqueue_trial(self._untuned())
            for _ in range(self.n_trials):
                trial = study.ask(space)
                study.tell(trial, evaluate(dict(trial.params)))


class BayesianSVM(TunedClassifier, _BayesianTuning):
    """An RBF support-vector machine whose ``C`` and ``gamma`` come from Bayesian optimisation.

    Parameters
    ----------
    n_trials : the first is the usual C = 1 and gamma = 1 / features, so that a short search is no
        worse than none.
    n_startup_trials : up to here the trials are random; then a Gaussian process suggests them.
    c_range, gamma_range : the ends of the search, which is on a log scale.
    balanced : give every class the same total weight.
    n_folds : inner folds, which keep together the subjects that ``fit`` gets as ``groups``.
    scoring : ``accuracy``, ``balanced_accuracy`` or ``neg_log_loss``.
    scaling : ``standard`` or ``rank``.
    max_tuning_rows : tuning sees about this many rows at most. The final fit sees all.
    random_state : the seed.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> X, y = make_blobs(60, 4, centers=2, random_state=1)
    >>> BayesianSVM(n_trials=3).fit(X, y).score(X, y)
    1.0
    """

    def _build(self, settings: Settings) -> SVC:
        return SVC(**settings, class_weight="balanced" if self.balanced else None)


class BayesianSVR(TunedRegressor, _BayesianTuning):
    """Support-vector regression on a standardised target, tuned for the least squared error."""

    def _build(self, settings: Settings) -> SVR:
        return SVR(**settings)


@contextmanager
def _quiet_optuna() -> Iterator[None]:
    import optuna

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)
