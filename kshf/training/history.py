"""Recording each epoch's loss and scores, for loggers such as TensorBoard and for the report."""

import json
import math
import time
from pathlib import Path
from typing import Any

from lightning.pytorch import Callback, LightningModule, Trainer

from kshf.callbacks import BestEpoch
from kshf.errors import DivergedError
from kshf.io.atomic import write_json
from kshf.messages.console import err


class EpochScoreLogger(Callback):
    """Sends each epoch's scores to the loggers, and to a JSON file that survives a crash."""

    def __init__(self, path: Path, name: str, *, announce: bool = False) -> None:
        self.path, self.name, self.announce = path, name, announce
        self.started, self.logged = 0.0, 0

    def epochs(self) -> list[dict[str, float]]:
        return json.loads(self.path.read_bytes()) if self.path.is_file() else []

    def on_train_epoch_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self.started = time.perf_counter()

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        epoch = trainer.current_epoch
        scores = {name: float(value) for name, value in trainer.callback_metrics.items()}
        if not math.isfinite(scores.get("train_loss", 0)):
            raise DivergedError(
                f"{self.name} diverged in epoch {epoch + 1}; lower model.learning_rate"
            )
        if not trainer.is_global_zero:
            return
        scores = {name: value for name, value in scores.items() if math.isfinite(value)}
        for callback in trainer.callbacks:  # type: ignore[attr-defined]
            if isinstance(callback, BestEpoch) and callback.epoch:
                scores["best_epoch"] = callback.epoch
        seconds = time.perf_counter() - self.started
        epochs = [*self.epochs()[:epoch], scores | {"seconds": seconds}]
        write_json(self.path, epochs)
        # Log every epoch not yet logged: after a resume, that includes the earlier ones.
        for logger in trainer.loggers:
            for number, row in enumerate(epochs[self.logged :], self.logged + 1):
                logger.log_metrics({n: v for n, v in row.items() if n != "seconds"}, number)
            logger.save()
        self.logged = len(epochs)
        if self.announce:
            losses = [f"{n} {scores[n]:.3f}" for n in ("train_loss", "val_loss") if n in scores]
            done = f"{self.name} epoch {epoch + 1}/{trainer.max_epochs}"
            err.print(f"{done}: {', '.join(losses)}, {seconds:.0f} s")

    def on_save_checkpoint(
        self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        # Lightning does not save the early-stopping flag, so a resumed run would train on.
        checkpoint["stopped"] = trainer.should_stop

    def on_load_checkpoint(
        self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        trainer.should_stop = checkpoint.get("stopped", False)
