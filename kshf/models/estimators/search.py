"""Choosing a classifier's settings on inner folds that are grouped by subject."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import BaseEstimator, clone
from sklearn.metrics import accuracy_score, recall_score
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.models.estimators.base import Classifier, query_rows, training_rows
from kshf.models.estimators.calibration import class_scores, softmax_scale
from kshf.models.estimators.folds import inner_folds

Settings = dict[str, Any]
_Split = tuple[Array, Array, Array, Array]  # training rows and labels, then the held-out ones

_SCORES: dict[str, Callable[[Array, Array], float]] = {
    "accuracy": accuracy_score,
    "balanced_accuracy": lambda y, guess: recall_score(
        y, guess, labels=np.unique(y), average="macro"
    ),
}


class TunedClassifier(Classifier):
    """Scores settings on held-out subjects, then refits the best on all rows.

    Features are standardised inside each fold, and margins become probabilities by a scale fitted
    on the winner's held-out rows. A subclass says what to build and which settings to try.

    Fitted: ``trials_`` (settings and ``score``), ``best_params_``, ``model_`` and ``scale_``.
    """

    def _build(self, settings: Settings) -> BaseEstimator:
        """An unfitted classifier with these settings."""
        raise NotImplementedError

    def _untuned(self) -> Settings:
        """The settings to use when no subject can be held out."""
        raise NotImplementedError

    def _explore(self, evaluate: Callable[[Settings], float]) -> None:
        """Call ``evaluate`` on each candidate; it returns a score to maximise."""
        raise NotImplementedError

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Tune and fit; ``groups`` names the subject of each row."""
        rows, codes = training_rows(self, X, y)
        if self.scoring not in _SCORES:
            raise KshfError(f"scoring must be one of {', '.join(_SCORES)}, not {self.scoring!r}")
        folds = inner_folds(
            codes,
            groups,
            n_folds=self.n_folds,
            max_rows=self.max_tuning_rows,
            random_state=self.random_state,
        )
        self.best_params_, self.scale_ = self._untuned(), 1.0
        self.trials_: list[Settings] = []
        if folds:
            self._tune([_standardised(rows, codes, *fold) for fold in folds])
        self.model_: Pipeline = make_pipeline(StandardScaler(), self._build(self.best_params_))
        self.model_.fit(rows, codes)
        return self

    def _tune(self, folds: list[_Split]) -> None:
        truth = np.concatenate([y_test for *_, y_test in folds])
        results: list[tuple[float, Settings, Array]] = []

        def evaluate(settings: Settings) -> float:
            scores = np.vstack(
                [class_scores(self._build(settings).fit(X, y), held) for X, y, held, _ in folds]
            )
            score = float(_SCORES[self.scoring](truth, scores.argmax(axis=1)))
            results.append((score, settings, scores))
            return score

        self._explore(evaluate)
        self.trials_ = [{**settings, "score": score} for score, settings, _ in results]
        _, self.best_params_, scores = max(results, key=lambda result: result[0])
        self.scale_ = softmax_scale(scores, truth)

    def predict_proba(self, X: ArrayLike) -> Array:
        """Class probabilities, shape ``(rows, classes)``."""
        rows = query_rows(self, X)
        scores = class_scores(self.model_, rows)
        if hasattr(self.model_, "predict_proba"):
            return scores
        return softmax(self.scale_ * scores, axis=1)


def _standardised(X: Array, y: Array, train: Array, test: Array) -> _Split:
    scaler = StandardScaler().fit(X[train])
    return scaler.transform(X[train]), y[train], scaler.transform(X[test]), y[test]


class GridSearch(TunedClassifier):
    """Tries every combination in ``grid``, a mapping from a setting to a value or a list of them.

    The first value of each list wins ties, and is used when no subject can be held out. Tuning
    sees about ``max_tuning_rows`` rows at most; the final fit sees all.
    """

    def __init__(
        self,
        estimator: BaseEstimator,
        grid: Mapping[str, Any],
        *,
        n_folds: int = 5,
        scoring: str = "accuracy",
        max_tuning_rows: int = 2000,
        random_state: int | None = 0,
    ) -> None:
        self.estimator = estimator
        self.grid = grid
        self.n_folds = n_folds
        self.scoring = scoring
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
