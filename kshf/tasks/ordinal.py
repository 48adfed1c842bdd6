"""Predicting an ordered stage, such as the ACC/AHA stages A to D."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from kshf.dsp.types import Array
from kshf.evaluation.stage_scores import (
    kappa_with_influence,
    stage_cuts,
    stage_numbers,
    stage_scores,
)
from kshf.tasks.classification import Classification

if TYPE_CHECKING:
    from torch import Tensor


class Ordinal(Classification):
    """Predicts one of several ordered stages, such as A to D. ``classes`` lists them in order.

    The loss, prediction and scores count a near miss as better than a distant one.
    ``label`` names the cohort's column of stages.
    """

    name = "ordinal"
    main_score = "kappa"
    takes_class_weights = False
    regression_name = "adjacent-category logistic regression"
    headline = ("kappa", "accuracy", "balanced_accuracy", "auc")
    search_metrics = ("kappa", "auc", "accuracy", "balanced_accuracy", "brier")

    def __init__(self, classes: Sequence[str], label: str | None = None) -> None:
        super().__init__(classes)
        self.label = label

    def spec(self) -> dict[str, Any]:
        return {"task": self.name, "classes": self.classes, "label": self.label}

    @property
    def format_version(self) -> int:
        return 2

    def choose(self, probabilities: Array) -> Array:
        """Return the median stage. Cautious probabilities would pull the mean to the middle."""
        return (np.cumsum(probabilities, axis=1)[:, :-1] < 0.5).sum(axis=1)

    def choice_text(self) -> str:
        return "The answer is the last stage that the subject has more likely than not reached."

    def contrasts(self) -> Array:
        """Give a covariate one odds ratio, shared by all steps from one stage to the next."""
        return np.arange(self.outputs)[None] - (self.outputs - 1) / 2

    def main_score_with_influence(
        self, table: pd.DataFrame, within: str | None = None
    ) -> tuple[float, Array]:
        return kappa_with_influence(table, self.classes)

    def loss(
        self,
        logits: "Tensor",
        targets: "Tensor",
        class_weight: Sequence[float] | None,
        label_smoothing: float,
    ) -> "Tensor":
        """Return the mean log loss of the questions "is the stage k or later?" over all k."""
        shares = self.soft_targets(targets) if targets.ndim == 1 else targets
        shares = shares * (1 - label_smoothing) + label_smoothing / self.outputs
        logs = logits.log_softmax(dim=1)
        log_earlier = logs.logcumsumexp(dim=1)[:, :-1]
        log_later = logs.flip(1).logcumsumexp(dim=1).flip(1)[:, 1:]
        earlier = shares.cumsum(dim=1)[:, :-1]
        return -(earlier * log_earlier + (1 - earlier) * log_later).mean()

    def score(
        self, table: pd.DataFrame, *, within: str | None = None, crossed: bool = False
    ) -> dict[str, Any]:
        scores = super().score(table, within=within, crossed=crossed)
        return scores | stage_scores(table, self.classes, within=within, crossed=crossed)

    def judge(self, table: pd.DataFrame) -> dict[str, Array]:
        """Rate each prediction as for classes, and add ``distance``: how many stages it is off."""
        distance = np.abs(np.subtract(*stage_numbers(table, self.classes)))
        return super().judge(table) | {"distance": distance}

    def outcomes(self, table: pd.DataFrame) -> dict[str, tuple[Array, Array]]:
        return {f"{stage} or later": cut for stage, cut in stage_cuts(table, self.classes).items()}
