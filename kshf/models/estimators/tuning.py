"""Choosing an estimator's settings on inner folds that are grouped by subject."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import log_loss, recall_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import QuantileTransformer, StandardScaler

from kshf.dsp.types import Array
from kshf.models.estimators.base import (
    Classifier,
    query_rows,
    regression_rows,
    require_choice,
    training_rows,
)
from kshf.models.estimators.inner_folds import inner_folds
from kshf.models.estimators.softmax_scaling import class_scores, softmax_scale

Settings = dict[str, Any]
_Split = tuple[Array, Array, Array, Array]  # training rows and labels, then the held-out ones

_SCORES: dict[str, Callable[[Array, Array], float]] = {
    "accuracy": lambda y, p: np.mean(p.argmax(axis=1) == y),
    "balanced_accuracy": lambda y, p: recall_score(
        y, p.argmax(axis=1), labels=np.unique(y), average="macro"
    ),
    "neg_log_loss": lambda y, p: -log_loss(y, p, labels=range(p.shape[1])),
}
_SCALINGS = ("standard", "rank")


class TunedEstimator(BaseEstimator):
    """A base class that picks hyperparameters on held-out subjects, then refits on all rows.

    Features are standardised inside each fold. With ``scaling="rank"`` their ranks are, which
    limits the effect of outliers. Decision scores become probabilities by a softmax, whose scale is
    fitted on the held-out rows. Subclasses define the model and the settings to try.

    Fitted: ``trials_`` (settings and ``score``), ``best_params_``, ``model_`` and ``scale_``.
    """

    def _build(self, settings: Settings) -> BaseEstimator:
        """Return an unfitted estimator with these hyperparameters."""
        raise NotImplementedError

    def _untuned(self) -> Settings:
        """Return the default hyperparameters, for when there are too few subjects to tune."""
        raise NotImplementedError

    def _explore(self, evaluate: Callable[[Settings], float]) -> None:
        """Call ``evaluate`` on each set of hyperparameters to try; a higher result is better."""
        raise NotImplementedError

    def _score(self, model: BaseEstimator, splits: list[_Split]) -> tuple[float, float]:
        """Cross-validate ``model``; return its score, and the factor from outputs to logits."""
        raise NotImplementedError

    def _fit(self, rows: Array, targets: Array, strata: Array, groups: ArrayLike | None) -> Self:
        require_choice(_SCALINGS, scaling=self.scaling)
        folds = inner_folds(
            strata,
            groups,
            n_folds=self.n_folds,
            max_rows=self.max_tuning_rows,
            random_state=self.random_state,
        )
        self.best_params_, self.scale_ = self._untuned(), 1.0
        self.trials_: list[Settings] = []
        if folds:
            self._tune([self._scaled_split(rows, targets, *fold) for fold in folds])
        self.model_ = make_pipeline(*self._scalers(len(rows)), self._build(self.best_params_))
        self.model_.fit(rows, targets)
        return self

    def _scalers(self, n_rows: int) -> list[BaseEstimator]:
        if self.scaling == "standard":
            return [StandardScaler()]
        return [QuantileTransformer(n_quantiles=min(100, n_rows), subsample=None), StandardScaler()]

    def _scaled_split(self, X: Array, y: Array, train: Array, test: Array) -> _Split:
        scaler = make_pipeline(*self._scalers(len(train)))
        return scaler.fit_transform(X[train]), y[train], scaler.transform(X[test]), y[test]

    def _tune(self, splits: list[_Split]) -> None:
        results: list[tuple[float, Settings, float]] = []

        def evaluate(settings: Settings) -> float:
            score, scale = self._score(self._build(settings), splits)
            results.append((score, settings, scale))
            return score

        self._explore(evaluate)
        self.trials_ = [{**settings, "score": score} for score, settings, _ in results]
        _, self.best_params_, self.scale_ = max(results, key=lambda result: result[0])


class TunedClassifier(Classifier, TunedEstimator):
    """A classifier that tunes its hyperparameters for the metric ``scoring``, such as accuracy."""

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Tune and fit; ``groups`` names the subject of each row."""
        rows, codes = training_rows(self, X, y)
        require_choice(_SCORES, scoring=self.scoring)
        return self._fit(rows, codes, codes, groups)

    def predict_proba(self, X: ArrayLike) -> Array:
        """Class probabilities, shape ``(rows, classes)``."""
        rows = query_rows(self, X)
        scores = class_scores(self.model_, rows)
        if hasattr(self.model_, "predict_proba"):
            return scores
        return softmax(self.scale_ * scores, axis=1)

    def _score(self, model: BaseEstimator, splits: list[_Split]) -> tuple[float, float]:
        truth, scale = np.concatenate([y_test for *_, y_test in splits]), 1.0
        scores = np.vstack([class_scores(model.fit(X, y), held) for X, y, held, _ in splits])
        if not hasattr(model, "predict_proba"):
            scale = softmax_scale(scores, truth)
            scores = softmax(scale * scores, axis=1)
        return float(_SCORES[self.scoring](truth, scores)), scale


class TunedRegressor(RegressorMixin, TunedEstimator):
    """A regressor that is tuned for the least squared error."""

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        return self._fit(*regression_rows(self, X, y), groups)

    def predict(self, X: ArrayLike) -> Array:
        rows = query_rows(self, X)
        return self.model_.predict(rows)

    def _score(self, model: BaseEstimator, splits: list[_Split]) -> tuple[float, float]:
        errors = [model.fit(X, y).predict(held) - truth for X, y, held, truth in splits]
        return -float(np.mean(np.concatenate(errors) ** 2)), 1.0
