"""Any sklearn estimator as a LightningModule."""

from typing import Any

import numpy as np
from lightning.pytorch import LightningModule
from sklearn.metrics import log_loss
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from kshf.dsp.types import Array
from kshf.errors import KshfError

Batch = tuple[Array, Array, Array]


class SklearnModule(LightningModule):
    """Fits in one training step, on the whole fold.

    The subjects reach any ``fit`` that takes ``groups``, so that inner folds keep them apart too.
    """

    def __init__(self, estimator: Any, classes: int) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.estimator, self.classes = estimator, classes

    def training_step(self, batch: Batch, index: int) -> None:
        rows, targets, groups = batch
        try:
            self.estimator.fit(rows, targets, **dict.fromkeys(_group_keys(self.estimator), groups))
        except ValueError as error:  # How sklearn rejects a setting, or too few rows for one.
            raise KshfError(f"the estimator cannot be fitted: {error}") from error
        self._log_scores("train", batch)

    def validation_step(self, batch: Batch, index: int) -> None:
        self._log_scores("held_out", batch)

    def predict_step(self, batch: Batch, index: int) -> tuple[Array, Array]:
        return estimate(self.estimator, batch[0], self.classes)

    def configure_optimizers(self) -> None:
        return None

    def _log_scores(self, stage: str, batch: Batch) -> None:
        probabilities, answered = estimate(self.estimator, batch[0], self.classes)
        scores = {
            f"{stage}_loss": log_loss(batch[1], probabilities, labels=range(self.classes)),
            f"{stage}_accuracy": np.mean(answered & (probabilities.argmax(axis=1) == batch[1])),
        }
        self.log_dict(scores, batch_size=1, logger=False)


def estimate(estimator: Any, rows: Array, classes: int) -> tuple[Array, Array]:
    """Probabilities ``(rows, classes)``, and which rows the estimator answers at all."""
    if isinstance(estimator, Pipeline):
        rows = estimator[:-1].transform(rows) if len(estimator) > 1 else rows
        return estimate(estimator[-1], rows, classes)
    probabilities = np.zeros((len(rows), classes))
    if hasattr(estimator, "predict_proba"):
        probabilities[:, estimator.classes_] = estimator.predict_proba(rows)
    else:
        probabilities[np.arange(len(rows)), estimator.predict(rows)] = 1
    abstains = hasattr(estimator, "answers")
    return probabilities, estimator.answers(rows) if abstains else np.ones(len(rows), bool)


def _group_keys(estimator: Any) -> list[str]:
    """The keywords under which ``fit`` passes groups on."""
    if isinstance(estimator, Pipeline):
        return [f"{name}__{key}" for name, step in estimator.steps for key in _group_keys(step)]
    return (
        ["groups"] if hasattr(estimator, "fit") and has_fit_parameter(estimator, "groups") else []
    )
