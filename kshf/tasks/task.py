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
    """Whether ``model.class_weight`` applies. It would shift an expected stage or number."""
    label: str | None = None
    """The cohort's column that is predicted, if it has to be named."""
    headline: tuple[str, ...]
    """The scores that the terminal and TensorBoard show."""
    main_score: str
    """The score, higher for a better model, that stands for a run in verdicts and sweeps."""
    error_score: str
    """The score, lower for a better model, that a better calibration improves."""
    regression_name: str
    """What a methods section calls the regression that combines covariates with the sound."""
    search_metrics: tuple[str, ...]
    """The scores that a search can optimise. The first is its default, and the last breaks ties."""
    monitors: tuple[str, ...]
    """The scores of each epoch that callbacks and schedulers can monitor."""
    outputs: int
    """How many numbers a model gives for each sample."""
    columns: list[str]
    """The columns of a prediction, starting with ``predicted``."""

    @property
    def format_version(self) -> int:
        """The oldest version of the run folder and saved model that can hold this task."""
        return 2

    @abstractmethod
    def spec(self) -> dict[str, Any]:
        """Return plain values from which :func:`kshf.tasks.load_task` rebuilds this task."""

    @abstractmethod
    def targets(self, labels: pd.Series) -> Array:
        """Convert a cohort's labels, which are text, to the numbers that a model trains on."""

    def target_scale(self, samples: pd.DataFrame) -> TargetScale | None:
        """Return how to standardise the ``target`` of these training samples, if they need it."""
        return None

    @abstractmethod
    def soft_targets(self, targets: "Tensor") -> "Tensor":
        """Convert targets to floats ``(batch, outputs)``, which mixup can average."""

    @abstractmethod
    def strata(self, table: pd.DataFrame) -> pd.Series:
        """Return the value, such as each row's class, by which the folds are stratified."""

    def outcome_groups(self, table: pd.DataFrame) -> pd.Series | None:
        """Return each row's group in a paper's tables, as a categorical, if there are groups."""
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
        """Undo :meth:`activate`."""

    def contrasts(self) -> Array:
        """Return the directions, ``(count, outputs)``, in which a covariate may move the logits."""
        return np.eye(self.outputs)

    @abstractmethod
    def activate_in_torch(self, logits: "Tensor") -> "Tensor":
        """Do what :meth:`activate` does, inside a graph that is exported."""

    @abstractmethod
    def estimate(self, estimator: Any, rows: Array) -> Answers:
        """Apply a fitted scikit-learn estimator to feature rows."""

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
        """Restore the type of ``predicted`` after reading a CSV file or adding empty rows."""

    @abstractmethod
    def as_number(self, table: pd.DataFrame) -> Array:
        """Return one number for each prediction: its value, or the expected index of its class."""

    @abstractmethod
    def label_as_number(self, table: pd.DataFrame) -> Array:
        """Return each row's ``label`` on the scale of :meth:`as_number`."""

    @abstractmethod
    def outputs_in(self, table: pd.DataFrame) -> Array:
        """Return the outputs, ``(rows, outputs)``, from which :meth:`table` made a table."""

    @abstractmethod
    def true_outputs(self, table: pd.DataFrame) -> Array:
        """Return the outputs that a perfect model would give for each row's ``label``."""

    @abstractmethod
    def is_answered(self, table: pd.DataFrame) -> pd.Series:
        """Return whether each row of a prediction table holds a prediction."""

    @abstractmethod
    def pool(self, table: pd.DataFrame, by: list[str], pooling: str = "mean") -> pd.DataFrame:
        """Combine the predictions of all rows that agree in the columns ``by``."""

    @abstractmethod
    def score(
        self, table: pd.DataFrame, *, within: str | None = None, crossed: bool = False
    ) -> dict[str, Any]:
        """Score a prediction table against its ``label``, each score as ``{value, low, high}``.

        With ``within``, only rows that agree in that column are ranked against each other.
        ``crossed`` says that the rows come from cross-validation, which widens the intervals.
        """

    @abstractmethod
    def main_score_with_influence(
        self, table: pd.DataFrame, within: str | None = None
    ) -> tuple[float, Array]:
        """Return the main score, and each row's part in its error, for a paired comparison."""

    @abstractmethod
    def judge(self, table: pd.DataFrame) -> dict[str, Array]:
        """Return for each row whether it is ``wrong``, and a ``belief`` that is lower the worse."""

    @abstractmethod
    def calibration_scores(self, table: pd.DataFrame) -> dict[str, Any]:
        """Return the calibration slope and intercept of the rows that hold a prediction.

        They are not part of :meth:`score`, which searches and subgroups call many times.
        """

    @abstractmethod
    def fit_calibration(self, table: pd.DataFrame, slope: float | None = None) -> dict[str, Any]:
        """Fit a calibration on out-of-fold predictions, and return it for ``model.json``.

        A given ``slope`` is kept, and only the intercept is fitted.
        """

    @abstractmethod
    def calibrator(self, card: Mapping[str, Any], member: str | None) -> Callable[..., Any]:
        """Return the function that applies a saved model's calibration to a prediction table.

        ``member`` names the fold if that fold's model is used alone.
        """

    def recordings(self, samples: pd.DataFrame, pooling: str) -> pd.DataFrame:
        """Pool the predictions of samples to one row for each recording and fold."""
        keys = ["recording", "subject", "fold", "label", "group", "site", "visit_order"]
        return self.pool(samples, [key for key in keys if key in samples], pooling)

    def subjects(
        self, recordings: pd.DataFrame, pooling: str, *, by_site: bool = False
    ) -> pd.DataFrame:
        """Pool the predictions of recordings to one row for each subject and label.

        Visits stay apart if the table numbers them, as it does with ``cohort.visit``.
        Folds stay apart if a recording was tested in several, as in a repeated hold-out.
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
