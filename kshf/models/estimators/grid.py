"""Exhaustive search over a few values of each setting."""

from collections.abc import Callable, Mapping
from typing import Any

from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import ParameterGrid

from kshf.errors import KshfError
from kshf.models.estimators.tuning import Settings, TunedClassifier, TunedEstimator, TunedRegressor


class _GridTuning(TunedEstimator):
    """Tries every combination of hyperparameters; the base of the classifier and regressor."""

    def __init__(
        self,
        estimator: BaseEstimator,
        grid: Mapping[str, Any],
        *,
        n_folds: int = 5,
        scoring: str = "accuracy",
        scaling: str = "standard",
        max_tuning_rows: int = 2000,
        random_state: int | None = 0,
    ) -> None:
        self.estimator = estimator
        self.grid = grid
        self.n_folds = n_folds
        self.scoring = scoring
        self.scaling = scaling
        self.max_tuning_rows = max_tuning_rows
        self.random_state = random_state

    def _candidates(self) -> list[Settings]:
        known = self.estimator.get_params()
        grid = {
            name: values if isinstance(values, list | tuple) else [values]
            for name, values in self.grid.items()
        }
        for name, values in grid.items():
            if name not in known:
                raise KshfError(f"cannot search {name!r}; the settings are {', '.join(known)}")
            if not values:
                raise KshfError(f"the grid gives no value for {name}")
        return list(ParameterGrid(grid))

    def _build(self, settings: Settings) -> BaseEstimator:
        return clone(self.estimator).set_params(**settings)

    def _untuned(self) -> Settings:
        return self._candidates()[0]

    def _explore(self, evaluate: Callable[[Settings], float]) -> None:
        for settings in self._candidates():
            evaluate(settings)


class GridSearch(TunedClassifier, _GridTuning):
    """Scales the features, tries every combination of settings, and fits the best.

    Parameters
    ----------
    estimator : a classifier.
    grid : each setting with a value or a list of values. The first value wins ties, and is used
        when no subject can be held out.
    n_folds : inner folds, which keep together the subjects that ``fit`` gets as ``groups``.
    scoring : ``accuracy``, ``balanced_accuracy`` or ``neg_log_loss``.
    scaling : ``standard`` or ``rank``.
    max_tuning_rows : tuning sees about this many rows at most. The final fit sees all.
    random_state : the seed.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> X, y = make_blobs(60, 4, centers=2, random_state=1)
    >>> from sklearn.svm import SVC
    >>> GridSearch(SVC(), {"C": [1, 10]}).fit(X, y).score(X, y)
    1.0
    """


class GridSearchRegressor(TunedRegressor, _GridTuning):
    """Tunes a regressor by grid search for the least squared error; ``scoring`` is ignored."""
