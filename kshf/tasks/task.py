"""The base class that tells training, pooling and scoring what a model predicts."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from kshf.dsp.types import Array
from kshf.tasks.batches import Answers, TargetScale

if TYPE_CHECKING:
    from torch import Tensor

MONITORS = {"val_loss": "min", "val_accuracy": "max", "val_auc": "max", "val_r2": "max"}
"""The scores that callbacks and schedulers may monitor, and which direction is better."""


class Task(ABC):
    """Turns labels into training targets, and a model's outputs into predictions and scores.

    A prediction table has a row for each sample, recording or subject, with the task's ``columns``.
    """

    name: str
    """The value of the setting ``task``."""
    classes: list[str]
    """The classes or stages, which a regression does not have."""
    takes_class_weights = False
    """Whether ``model.class_weight`` applies; it would bias a predicted stage or number."""
    label: str | None = None
    """The cohort's column to predict, such as ``ef``; ``None`` for plain classification."""
    headline: tuple[str, ...]
    """The names of the few scores, such as ``auc``, that the terminal and TensorBoard show."""
    main_score: str
    """The score by which runs are compared, such as ``auc`` or ``r2``; higher is better."""
    error_score: str
    """The error by which a recalibration is judged: ``brier`` or ``rmse``; lower is better."""
    regression_name: str
    """The report's name for the model that adds covariates, such as "logistic regression"."""
    search_metrics: tuple[str, ...]
    """Scores that tuning can optimise. The first is the default, and the last breaks ties."""
    monitors: tuple[str, ...]
    """The scores of each epoch that callbacks and schedulers can monitor."""
    outputs: int
    """How many numbers a model gives for each sample: one per class, or 1 in a regression."""
    columns: list[str]
    """The prediction table's columns for this task: ``predicted``, then any class probabilities."""

    @property
    def format_version(self) -> int:
        """The oldest version of the run folder and saved model that can hold this task."""
        return 2

    @abstractmethod
    def spec(self) -> dict[str, Any]:
        """Return the task's settings, such as its classes, as a dict to save in ``model.json``."""

    @abstractmethod
    def targets(self, labels: pd.Series) -> Array:
        """Convert a cohort's labels, which are text, to the numbers that a model trains on."""

    def target_scale(self, samples: pd.DataFrame) -> TargetScale | None:
        """Return the training labels' mean and SD for a regression, and ``None`` for classes."""
        return None

    @abstractmethod
    def soft_targets(self, targets: "Tensor") -> "Tensor":
        """Convert targets to floats ``(batch, outputs)``, one-hot for classes, for mixup."""

    @abstractmethod
    def strata(self, table: pd.DataFrame) -> pd.Series:
        """Return the value, such as each row's class, by which the folds are stratified."""

    def outcome_groups(self, table: pd.DataFrame) -> pd.Series | None:
        """Return each row's outcome group for a paper's tables, such as its class, or ``None``."""
        return table.label.astype(pd.CategoricalDtype(self.classes))

    @abstractmethod
    def loss(
        self,
        logits: "Tensor",
        targets: "Tensor",
        class_weight: Sequence[float] | None,
        label_smoothing: float,
    ) -> "Tensor":
        """Return a network's mean loss on a training batch."""

    @abstractmethod
    def batch_scores(self, logits: "Tensor", targets: "Tensor") -> dict[str, "Tensor"]:
        """Return the scores that are logged beside the training loss."""

    @abstractmethod
    def activate(self, logits: Array) -> Array:
        """Convert a network's logits to the task's outputs, such as probabilities by softmax."""

    @abstractmethod
    def logits(self, outputs: Array) -> Array:
        """Convert outputs such as probabilities back to logits; a regression's stay unchanged."""

    def contrasts(self) -> Array:
        """Return a matrix ``(coefficients, outputs)`` from a covariate's coefficients to logits."""
        # By default a covariate has a separate coefficient for each output.
        return np.eye(self.outputs)

    @abstractmethod
    def activate_in_torch(self, logits: "Tensor") -> "Tensor":
        """Convert logits to outputs, such as probabilities, in torch, for the export to ONNX."""

    @abstractmethod
    def estimate(self, estimator: Any, rows: Array) -> Answers:
        """Predict from feature rows with a fitted scikit-learn estimator."""

    @abstractmethod
    def sample_scores(
        self, answers: Answers, targets: Array, class_weight: Sequence[float] | None = None
    ) -> dict[str, float]:
        """Return the ``loss`` and other scores for learning curves, per sample, not per subject."""

    @abstractmethod
    def no_answers(self, count: int) -> Answers:
        """Return placeholder outputs for ``count`` recordings that could not be segmented."""

    @abstractmethod
    def table(self, answers: Answers) -> pd.DataFrame:
        """Convert a model's outputs to a table with ``predicted`` and the task's other columns."""

    @abstractmethod
    def typed(self, table: pd.DataFrame) -> pd.DataFrame:
        """Restore the dtype of column ``predicted`` after reading a CSV or adding empty rows."""

    @abstractmethod
    def as_number(self, table: pd.DataFrame) -> Array:
        """Return each prediction as a number: its value or the probability-weighted class index."""

    @abstractmethod
    def label_as_number(self, table: pd.DataFrame) -> Array:
        """Return each row's true label as a number: its value, or the index of its class."""

    @abstractmethod
    def outputs_in(self, table: pd.DataFrame) -> Array:
        """Return a prediction table's probabilities or predicted numbers, ``(rows, outputs)``."""

    @abstractmethod
    def true_outputs(self, table: pd.DataFrame) -> Array:
        """Return the true labels, ``(rows, outputs)``: one-hot classes, or a column of numbers."""

    @abstractmethod
    def is_answered(self, table: pd.DataFrame) -> pd.Series:
        """Return whether each row of a prediction table holds a prediction."""

    @abstractmethod
    def pool(self, table: pd.DataFrame, by: list[str], pooling: str = "mean") -> pd.DataFrame:
        """Merge the predictions of rows that agree in ``by``, such as a subject's recordings."""

    @abstractmethod
    def score(
        self, table: pd.DataFrame, *, within: str | None = None, crossed: bool = False
    ) -> dict[str, Any]:
        """Score a prediction table against its ``label``, each score as ``{value, low, high}``.

        With ``within``, such as ``site``, an AUC compares only rows that agree in that column.
        ``crossed`` says that the rows come from cross-validation, which widens the intervals.
        """

    @abstractmethod
    def main_score_with_influence(
        self, table: pd.DataFrame, within: str | None = None
    ) -> tuple[float, Array]:
        """Return the main score, such as the AUC, and how much each row raises or lowers it."""
        # These influence values give the standard error of the difference between two models.

    @abstractmethod
    def judge(self, table: pd.DataFrame) -> dict[str, Array]:
        """Return if each prediction is ``wrong``, and a ``belief`` score that sorts worst first."""

    @abstractmethod
    def calibration_scores(self, table: pd.DataFrame) -> dict[str, Any]:
        """Return the calibration slope and intercept of the rows that hold a prediction.

        They are computed apart from the other scores, which tuning and subgroups need many times.
        """

    @abstractmethod
    def fit_calibration(self, table: pd.DataFrame, slope: float | None = None) -> dict[str, Any]:
        """Fit a calibration on out-of-fold predictions, and return it for ``model.json``.

        A given ``slope`` is kept, and only the intercept is fitted.
        """

    @abstractmethod
    def calibrator(self, card: Mapping[str, Any], member: str | None) -> Callable[..., Any]:
        """Return the function that applies a saved model's calibration to a prediction table.

        ``card`` holds ``model.json``. ``member`` names a fold if its model is used alone.
        """

    def recordings(self, samples: pd.DataFrame, pooling: str) -> pd.DataFrame:
        """Pool the predictions of samples to one row for each recording and fold."""
        keys = ["recording", "subject", "fold", "label", "group", "site", "visit_order"]
        return self.pool(samples, [key for key in keys if key in samples], pooling)

    def subjects(
        self, recordings: pd.DataFrame, pooling: str, *, by_site: bool = False
    ) -> pd.DataFrame:
        """Pool the predictions of recordings to one row for each subject and label.

        With ``cohort.visit``, each of a subject's visits gets its own row.
        So does each fold, if a recording was tested in several, as in a repeated hold-out.
        """
        keys = ["subject", "visit_order", "label", "group"]
        if "fold" in recordings and recordings.recording.duplicated().any():
            keys.append("fold")
        if by_site:
            keys.append("site")
        return self.pool(recordings, [key for key in keys if key in recordings], pooling)

    def score_levels(self, tables: Mapping[str, pd.DataFrame], *, crossed: bool) -> dict[str, Any]:
        """Score each prediction table, keyed by its level, such as ``subject`` or ``recording``.

        For ``within_site``, the AUC compares only subjects of the same site.
        """
        return {
            level: self.score(
                table, within="site" if level == "within_site" else None, crossed=crossed
            )
            | self.calibration_scores(table)
            for level, table in tables.items()
        }
