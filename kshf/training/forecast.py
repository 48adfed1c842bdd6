"""Saying early how long a run will take."""

import time
from typing import Any

from lightning.pytorch import Callback, Trainer

from kshf.messages.console import err
from kshf.messages.wording import counted, duration

_ENOUGH_S = 3.0


class Forecast(Callback):
    """Times the first steps of a fold, and prints the time of ``folds`` such folds."""

    def __init__(self, folds: int) -> None:
        self.folds, self.steps, self.started, self.is_said = folds, -1, 0.0, False

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        self.steps += 1
        if self.steps == 0:  # The first step also allocates memory and chooses kernels.
            self.started = time.perf_counter()
            return
        seconds = time.perf_counter() - self.started
        is_last = trainer.is_last_batch and trainer.current_epoch + 1 == trainer.max_epochs
        if not self.is_said and (seconds >= _ENOUGH_S or is_last) and trainer.is_global_zero:
            batches = trainer.estimated_stepping_batches * trainer.accumulate_grad_batches
            total = duration(seconds / self.steps * batches * self.folds)
            err.print(f"Estimated time: about {total} to train {counted(self.folds, 'fold')}.")
            self.is_said = True
