"""The base classes of kshf's LightningModules, which log their task's scores."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from lightning.pytorch import LightningModule
from torch import Tensor

from kshf.dsp.types import Array
from kshf.tasks import Task
from kshf.tasks.batches import Answers, TargetScale


class TaskModule(LightningModule):
    """Logs the task's scores of the validation and test samples, as ``val_*`` and ``test_*``.

    A subclass defines ``training_step``, and a ``predict_step`` that returns ``Answers``:
    the model's outputs, and whether it gave a prediction for each sample.
    """

    reports_to_loggers = True
    """Whether scores go to Lightning's loggers. Cross-validation logs them itself instead."""

    target_scale: TargetScale | None = None
    """In a regression, what converts the standardised outputs back to the labels' unit."""

    def __init__(self, task: Task, class_weight: Sequence[float] | None = None) -> None:
        super().__init__()
        self.task, self.class_weight = task, class_weight
        self._answers: list[tuple[Array, ...]] = []

    def validation_step(self, batch: Any, index: int) -> None:
        _, targets, *_ = batch
        answers = self.predict_step(batch, index)
        self._answers.append((*answers, torch.as_tensor(targets).cpu().numpy()))

    def test_step(self, batch: Any, index: int) -> None:
        self.validation_step(batch, index)

    def on_validation_epoch_end(self) -> None:
        self._log_answers("val")

    def on_test_epoch_end(self) -> None:
        self._log_answers("test")

    def log_scores(self, stage: str, scores: dict[str, Any], samples: int = 1) -> None:
        """Add the scores of a batch of ``samples`` to the means of the current epoch."""
        self.log_dict(
            {f"{stage}_{name}": value for name, value in scores.items()},
            batch_size=samples,
            prog_bar=stage == "train",
            # None means "if there is a logger"; True would make Lightning warn without one.
            logger=None if self.reports_to_loggers else False,
            on_step=False,
            on_epoch=True,
            sync_dist=True,
        )

    def _log_answers(self, stage: str) -> None:
        batches, self._answers = self._answers, []
        if batches:
            outputs, answered, targets = map(np.concatenate, zip(*batches, strict=True))
            scores = self.task.sample_scores(Answers(outputs, answered), targets, self.class_weight)
            self.log_scores(stage, scores)


class LogitTrainingModule(TaskModule):
    """A module whose ``forward`` gives logits, and which is trained on its task's loss."""

    def __init__(
        self, task: Task, class_weight: Sequence[float] | None, label_smoothing: float
    ) -> None:
        super().__init__(task, class_weight)
        self.label_smoothing = label_smoothing

    def loss(self, logits: Tensor, targets: Tensor) -> Tensor:
        """Return the training loss, computed in full precision."""
        return self.task.loss(logits.float(), targets, self.class_weight, self.label_smoothing)

    def logged_loss(self, logits: Tensor, targets: Tensor) -> Tensor:
        """Return the loss of a training batch, and log it with the batch's scores."""
        loss = self.loss(logits, targets)
        scores = {"loss": loss, **self.task.batch_scores(logits, targets)}
        self.log_scores("train", scores, len(targets))
        return loss

    def predict_step(self, batch: Any, index: int) -> Answers:
        inputs, *_ = batch
        outputs = self.task.activate(self(inputs).cpu().double().numpy())
        return Answers(outputs, np.ones(len(outputs), bool))
