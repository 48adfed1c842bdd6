"""Predicting one of several classes. Thresholds, calibration and ROC curves belong here."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from kshf.dsp.types import Array
from kshf.evaluation import metrics
from kshf.evaluation.calibration import Calibration
from kshf.evaluation.calibration_line import probability_line
from kshf.evaluation.decision import apply_threshold
from kshf.evaluation.pooling import pool, prediction_table, probability_columns
from kshf.evaluation.ranking import auc, roc_area
from kshf.messages.wording import listed
from kshf.tasks.batches import Answers
from kshf.tasks.class_calibrator import ClassCalibrator
from kshf.tasks.task import Task

if TYPE_CHECKING:
    from torch import Tensor

_LOWEST_PROBABILITY = 1e-4  # Probabilities are raised to this, so that log(0) never occurs.


class Classification(Task):
    """Predicts the probability of each of ``classes``. Of two classes, the last is the positive.

    A number in place of ``classes`` gives that many unnamed classes. ``weights`` multiply the
    probabilities before the predicted class is chosen.
    """

    name = "classification"
    main_score = "auc"
    takes_class_weights = True
    error_score = "brier"
    regression_name = "logistic regression"
    headline: tuple[str, ...] = metrics.HEADLINE
    search_metrics: tuple[str, ...] = ("auc", "accuracy", "balanced_accuracy", "brier")
    monitors = ("val_loss", "val_accuracy", "val_auc")

    def __init__(
        self, classes: Sequence[str] | int, weights: Sequence[float] | None = None
    ) -> None:
        self.classes = list(map(str, range(classes)) if isinstance(classes, int) else classes)
        self.outputs = len(self.classes)
        self.weights = weights
        self.probability_columns = probability_columns(self.classes)
        self.columns = ["predicted", *self.probability_columns]

    def spec(self) -> dict[str, Any]:
        return {"classes": self.classes} | (
            {"decision_weights": self.weights} if self.weights else {}
        )

    @property
    def format_version(self) -> int:
        return 2 if self.weights else 1

    def choose(self, probabilities: Array) -> Array:
        """Return for each row the index of the class with the highest weighted probability."""
        return np.argmax(probabilities * np.asarray(self.weights or 1), axis=1)

    def choice_text(self) -> str:
        """Return a sentence for the user on how the class is chosen from the probabilities."""
        text = "The answer is the class with the highest probability"
        if not self.weights:
            return f"{text}."
        pairs = zip(self.classes, self.weights, strict=True)
        return f"{text}, after multiplying by {listed([f'{w:g} for {c}' for c, w in pairs])}."

    def soft_targets(self, targets: "Tensor") -> "Tensor":
        from torch.nn.functional import one_hot

        return one_hot(targets, self.outputs).float()

    def targets(self, labels: pd.Series) -> Array:
        return pd.Index(self.classes).get_indexer(labels)

    def strata(self, table: pd.DataFrame) -> pd.Series:
        return table.label

    def loss(
        self,
        logits: "Tensor",
        targets: "Tensor",
        class_weight: Sequence[float] | None,
        label_smoothing: float,
    ) -> "Tensor":
        from torch.nn.functional import cross_entropy

        weight = None if class_weight is None else logits.new_tensor(class_weight)
        return cross_entropy(logits, targets, weight, label_smoothing=label_smoothing)

    def batch_scores(self, logits: "Tensor", targets: "Tensor") -> dict[str, "Tensor"]:
        classes = targets if targets.ndim == 1 else targets.argmax(dim=1)  # Mixup has soft labels.
        return {"accuracy": (logits.argmax(dim=1) == classes).float().mean()}

    def activate(self, logits: Array) -> Array:
        return softmax(logits, axis=1)

    def logits(self, outputs: Array) -> Array:
        logs = np.log(np.maximum(outputs, _LOWEST_PROBABILITY))
        return logs - logs.mean(axis=1, keepdims=True)

    def contrasts(self) -> Array:
        return np.array([[-0.5, 0.5]]) if self.outputs == 2 else super().contrasts()

    def activate_in_torch(self, logits: "Tensor") -> "Tensor":
        return logits.softmax(dim=1)

    def estimate(self, estimator: Any, rows: Array) -> Answers:
        from sklearn.pipeline import Pipeline

        if isinstance(estimator, Pipeline):
            rows = estimator[:-1].transform(rows) if len(estimator) > 1 else rows
            return self.estimate(estimator[-1], rows)
        probabilities = np.zeros((len(rows), self.outputs))
        if hasattr(estimator, "predict_proba"):
            probabilities[:, estimator.classes_] = estimator.predict_proba(rows)
        else:
            probabilities[np.arange(len(rows)), estimator.predict(rows)] = 1
        if hasattr(estimator, "answers"):
            return Answers(probabilities, estimator.answers(rows))
        return Answers(probabilities, np.ones(len(rows), bool))

    def sample_scores(
        self, answers: Answers, targets: Array, class_weight: Sequence[float] | None = None
    ) -> dict[str, float]:
        probabilities, answered = answers
        losses = -np.log(np.maximum(probabilities[np.arange(len(targets)), targets], 1e-15))
        weights = None if class_weight is None else np.take(class_weight, targets)
        scores = {
            "loss": float(np.average(losses, weights=weights)),
            "accuracy": float(np.mean(answered & (probabilities.argmax(axis=1) == targets))),
        }
        present = np.unique(targets)
        if len(present) > 1:
            finite = np.nan_to_num(probabilities)  # Divergence is reported through the loss.
            scores["auc"] = float(np.mean([auc(finite[:, k], targets == k) for k in present]))
        return scores

    def no_answers(self, count: int) -> Answers:
        return Answers(np.full((count, self.outputs), 1 / self.outputs), np.zeros(count, bool))

    def table(self, answers: Answers) -> pd.DataFrame:
        return prediction_table(*answers, self.classes, self.choose)

    def typed(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(predicted=table.predicted.astype(object).fillna("").astype(str))

    def as_number(self, table: pd.DataFrame) -> Array:
        expected = table[self.probability_columns].to_numpy(dtype=float) @ np.arange(self.outputs)
        return np.where(self.is_answered(table), expected, np.nan)

    def label_as_number(self, table: pd.DataFrame) -> Array:
        return self.targets(table.label).astype(float)

    def outputs_in(self, table: pd.DataFrame) -> Array:
        return table[self.probability_columns].to_numpy(dtype=float)

    def true_outputs(self, table: pd.DataFrame) -> Array:
        return np.eye(self.outputs)[self.targets(table.label)]

    def is_answered(self, table: pd.DataFrame) -> pd.Series:
        return table.predicted.isin(self.classes)

    def pool(self, table: pd.DataFrame, by: list[str], pooling: str = "mean") -> pd.DataFrame:
        """Merge rows that agree in ``by``, and choose their class by any ``threshold`` column."""
        pooled = pool(table, by, self.classes, pooling, self.choose)
        if "threshold" not in table:
            return pooled
        pooled = pooled.join(table.groupby(by).threshold.mean(), on=by)
        return apply_threshold(pooled, self.classes, pooled.threshold)

    def score(
        self, table: pd.DataFrame, *, within: str | None = None, crossed: bool = False
    ) -> dict[str, Any]:
        return metrics.score(table, self.classes, within=within, crossed=crossed)

    def main_score_with_influence(
        self, table: pd.DataFrame, within: str | None = None
    ) -> tuple[float, Array]:
        true, evidence = metrics.class_evidence(table, self.classes)
        strata = pd.factorize(table[within])[0] if within else None
        scored = metrics.scored_columns(self.outputs)
        areas = [roc_area(evidence[:, k], true[:, k], strata) for k in scored]
        return float(np.mean([a.value for a in areas])), np.mean([a.influence for a in areas], 0)

    def judge(self, table: pd.DataFrame) -> dict[str, Array]:
        """Return whether each row is ``wrong``, and its true class's probability as ``belief``."""
        probabilities = table[self.probability_columns].to_numpy()
        belief = probabilities[np.arange(len(table)), self.targets(table.label)]
        return {"belief": belief, "wrong": (table.label != table.predicted).to_numpy()}

    def outcomes(self, table: pd.DataFrame) -> dict[str, tuple[Array, Array]]:
        """Return for each scored class which rows belong to it, and its predicted probability."""
        true, evidence = metrics.class_evidence(table, self.classes)
        scored = metrics.scored_columns(self.outputs)
        return {self.classes[k]: (true[:, k], evidence[:, k]) for k in scored}

    def calibration_scores(self, table: pd.DataFrame) -> dict[str, Any]:
        """Return the calibration slope and intercept; per class if there are more than two."""
        answered = table[self.is_answered(table)]
        groups, outcomes = metrics.subject_numbers(answered), self.outcomes(answered)
        lines = {name: probability_line(*outcome, groups) for name, outcome in outcomes.items()}
        return {"calibration_of": lines} if len(lines) > 1 else lines.popitem()[1]

    def fit_calibration(self, table: pd.DataFrame, slope: float | None = None) -> dict[str, Any]:
        return dataclasses.asdict(Calibration.fit(table, self.classes, slope))

    def calibrator(self, card: Mapping[str, Any], member: str | None) -> ClassCalibrator:
        return ClassCalibrator(self, card, member)
