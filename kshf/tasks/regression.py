"""Predicting a number, such as the ejection fraction."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from kshf.dsp.types import Array
from kshf.evaluation.calibration_line import number_line
from kshf.evaluation.metrics import subject_numbers
from kshf.evaluation.number_scores import beyond_cut, errors, number_scores, r2_with_influence
from kshf.tasks.batches import Answers, TargetScale
from kshf.tasks.number_calibrator import RegressionCalibration, RegressionCalibrator
from kshf.tasks.task import Task

if TYPE_CHECKING:
    from torch import Tensor

_MOST_STRATA, _SUBJECTS_PER_STRATUM = 5, 10
_OPPOSITE = {"<=": ">", "<": ">=", ">=": "<", ">": "<="}


class Regression(Task):
    """Predicts a number, such as the ejection fraction, from the cohort's column ``label``.

    ``cut`` is a clinical limit such as ``<=40``, at which an AUC is scored too.
    A row without a prediction holds NaN.
    """

    name = "regression"
    main_score = "r2"
    error_score = "rmse"
    regression_name = "linear regression"
    outputs = 1
    search_metrics = ("mae", "r2", "rmse")
    monitors = ("val_loss", "val_r2")

    def __init__(self, label: str | None = None, cut: str | None = None) -> None:
        self.label, self.cut = label, cut
        self.classes, self.columns = [], ["predicted"]
        self.headline = ("mae", "rmse", "r2", *(["auc"] if cut else []))

    def spec(self) -> dict[str, Any]:
        return {"task": self.name, "classes": [], "label": self.label, "cut": self.cut}

    def targets(self, labels: pd.Series) -> Array:
        return labels.to_numpy(dtype=float)

    def target_scale(self, samples: pd.DataFrame) -> TargetScale:
        values = samples.drop_duplicates(["group", "label"]).target
        return TargetScale(float(values.mean()), float(values.std(ddof=0)) or 1.0)

    def strata(self, table: pd.DataFrame) -> pd.Series:
        """Bin subjects by their label into up to five equally large groups, to stratify folds."""
        means = table.label.astype(float).groupby(table.group).mean()
        count = np.clip(len(means) // _SUBJECTS_PER_STRATUM, 1, _MOST_STRATA)
        ranges = (means.rank(method="first").astype(int) - 1) * count // max(len(means), 1)
        return "range " + (table.group.map(ranges) + 1).astype(str)

    def outcome_groups(self, table: pd.DataFrame) -> pd.Series | None:
        """Label each row by its side of the clinical limit, such as ``ef >40`` or ``ef <=40``."""
        if self.cut is None:
            return None
        sign, limit = self.cut.rstrip("0123456789.e+-"), self.cut.lstrip("<=>")
        names = [f"{self.label or 'label'} {each}{limit}" for each in (_OPPOSITE[sign], sign)]
        is_diseased = beyond_cut(self.label_as_number(table), self.cut)
        return pd.Series(pd.Categorical.from_codes(is_diseased.astype(int), names), table.index)

    def soft_targets(self, targets: "Tensor") -> "Tensor":
        return targets.float().reshape(-1, 1)

    def loss(
        self,
        logits: "Tensor",
        targets: "Tensor",
        class_weight: Sequence[float] | None,
        label_smoothing: float,
    ) -> "Tensor":
        return (logits - self.soft_targets(targets)).square().mean()

    def batch_scores(self, logits: "Tensor", targets: "Tensor") -> dict[str, "Tensor"]:
        # R2 is 1 - MSE / variance, and the training targets are standardised to a variance of 1.
        return {"r2": 1 - self.loss(logits.float(), targets, None, 0)}

    def activate(self, logits: Array) -> Array:
        return logits

    def logits(self, outputs: Array) -> Array:
        return outputs

    def activate_in_torch(self, logits: "Tensor") -> "Tensor":
        return logits

    def estimate(self, estimator: Any, rows: Array) -> Answers:
        return Answers(estimator.predict(rows).reshape(-1, 1), np.ones(len(rows), bool))

    def sample_scores(
        self, answers: Answers, targets: Array, class_weight: Sequence[float] | None = None
    ) -> dict[str, float]:
        loss = float(np.mean((answers.outputs[:, 0] - targets) ** 2))
        return {"loss": loss} | ({"r2": 1 - loss / np.var(targets)} if np.ptp(targets) else {})

    def no_answers(self, count: int) -> Answers:
        return Answers(np.full((count, 1), np.nan), np.zeros(count, bool))

    def table(self, answers: Answers) -> pd.DataFrame:
        values = np.where(answers.answered, answers.outputs[:, 0], np.nan)
        return pd.DataFrame({"predicted": values}, dtype=float)

    def typed(self, table: pd.DataFrame) -> pd.DataFrame:
        names = table.columns.intersection(["predicted", "label"])
        return table.assign(**{n: table[n].replace("", None).astype(float) for n in names})

    def as_number(self, table: pd.DataFrame) -> Array:
        return table.predicted.to_numpy(dtype=float)

    def label_as_number(self, table: pd.DataFrame) -> Array:
        return table.label.to_numpy(dtype=float)

    def outputs_in(self, table: pd.DataFrame) -> Array:
        return self.as_number(table)[:, None]

    def true_outputs(self, table: pd.DataFrame) -> Array:
        return self.label_as_number(table)[:, None]

    def is_answered(self, table: pd.DataFrame) -> pd.Series:
        return table.predicted.notna()

    def pool(self, table: pd.DataFrame, by: list[str], pooling: str = "mean") -> pd.DataFrame:
        columns = list(table.columns.intersection(["predicted", "training_mean"]))
        return table.groupby(by, as_index=False)[columns].mean()

    def score(
        self, table: pd.DataFrame, *, within: str | None = None, crossed: bool = False
    ) -> dict[str, Any]:
        return number_scores(table, self.cut, within=within, crossed=crossed)

    def main_score_with_influence(
        self, table: pd.DataFrame, within: str | None = None
    ) -> tuple[float, Array]:
        return r2_with_influence(table, within)

    def judge(self, table: pd.DataFrame) -> dict[str, Array]:
        """Mark errors above the median size as ``wrong``; ``belief`` is minus the error's size."""
        sizes = np.abs(errors(table))
        return {"belief": -sizes, "wrong": (sizes > np.median(sizes)) | ~self.is_answered(table)}

    def calibration_scores(self, table: pd.DataFrame) -> dict[str, Any]:
        rows = table[self.is_answered(table)]
        return number_line(self.label_as_number(rows), self.as_number(rows), subject_numbers(rows))

    def fit_calibration(self, table: pd.DataFrame, slope: float | None = None) -> dict[str, Any]:
        return dataclasses.asdict(RegressionCalibration.fit(table, slope))

    def calibrator(self, card: Mapping[str, Any], member: str | None) -> RegressionCalibrator:
        return RegressionCalibrator(card, member)
