"""Estimating a run's training time from its first steps."""

import time
from typing import Any

from lightning.pytorch import Callback, Trainer

from kshf.messages.console import err
from kshf.messages.wording import counted, duration

_MEASURE_FOR_S = 3.0


class TimeEstimate(Callback):
    """Times the first steps of a fold, and prints the time of ``folds`` such folds."""

    def __init__(self, folds: int) -> None:
        self.folds, self.steps, self.started, self.is_printed = folds, -1, 0.0, False

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        self.steps += 1
        if self.steps == 0:  # The first step also allocates memory and chooses kernels.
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
            total = duration(seconds / self.steps * batches * self.folds)
            err.print(f"Estimated time: about {total} to train {counted(self.folds, 'fold')}.")
            self.is_printed = True
