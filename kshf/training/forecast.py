"""Estimating a run's training time from its first steps."""

import time
from typing import Any

from lightning.pytorch import Callback, Trainer

from kshf.messages.console import err
from kshf.messages.wording import counted, duration

_MEASURE_FOR_S = 3.0


class TrainingTimeEstimator(Callback):
    """Times the first training steps, and prints the estimated time for ``folds`` folds.

    The estimate includes ``inner_folds`` extra fits per fold, each on part of its subjects.
    """

    def __init__(self, folds: int, inner_folds: int = 0) -> None:
        self.passes = max(inner_folds, 1)
        self.folds, self.steps, self.started, self.is_printed = folds, -1, 0.0, False

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        self.steps += 1
        if self.steps == 0:  # Do not time the first step, which is slowed by one-off setup.
            self.started = time.perf_counter()
            return
        seconds = time.perf_counter() - self.started
        is_last = trainer.is_last_batch and trainer.current_epoch + 1 == trainer.max_epochs
        if (
            not self.is_printed
            and (seconds >= _MEASURE_FOR_S or is_last)
            and trainer.is_global_zero
        ):
            batches = trainer.estimated_stepping_batches * trainer.accumulate_grad_batches
            total = duration(seconds / self.steps * batches * self.folds * self.passes)
            err.print(f"Estimated time: about {total} to train {counted(self.folds, 'fold')}.")
            self.is_printed = True
