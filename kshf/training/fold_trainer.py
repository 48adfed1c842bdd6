"""Training a model with Lightning on one train/validation split, and predicting with it."""

import signal
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from lightning.pytorch import Callback
from lightning.pytorch.loggers import Logger
from lightning.pytorch.utilities.exceptions import SIGTERMException
from threadpoolctl import threadpool_limits
from torch.multiprocessing import ProcessRaisedException

from kshf.cohort.types import VISIT_ORDER
from kshf.config.sections import PoolingConfig
from kshf.data.datamodule import CohortDataModule
from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.evaluation.splits import Split
from kshf.messages.console import err
from kshf.methods.method import Method
from kshf.models.task_module import TaskModule
from kshf.runtime.memory import ThrottledGarbageCollector
from kshf.runtime.threads import thread_count
from kshf.tasks.batches import Answers
from kshf.training.failures import user_error
from kshf.training.history import EpochScoreLogger
from kshf.training.hooks import CallbacksAndLoggers
from kshf.training.plan import Fold, inner_splits
from kshf.training.trainers import CHECKPOINT, fit_trainer, predict_trainer

Curves = list[dict[str, float]]

_collect = ThrottledGarbageCollector()


@dataclass(frozen=True)
class FoldTrainer:
    """Trains a model on part of the cohort, such as a fold's training set, and predicts with it."""

    method: Method
    data: CohortDataModule
    hooks: CallbacksAndLoggers
    pooling: PoolingConfig
    validation_share: float | None

    @cached_property
    def monitors_validation(self) -> bool:
        """Whether a callback or the scheduler acts on validation scores, as early stopping does."""
        monitors = {"scheduler": (self.method.scheduler() or {}).get("monitor")}
        for key, callback in self.hooks.callbacks("").items():
            monitors[key] = getattr(callback, "monitor", None)
        for key, monitor in monitors.items():
            if monitor is not None and monitor not in self.method.task.monitors:
                raise KshfError(
                    f"{key} cannot monitor '{monitor}'. Only scores of the validation subjects may "
                    f"steer training: {', '.join(self.method.task.monitors)}"
                )
        if any(monitors.values()) and self.method.trainer_settings.get("limit_val_batches") == 0:
            raise KshfError("trainer.limit_val_batches=0 leaves nothing to monitor")
        return any(monitors.values())

    def inner_splits(self, fold: Fold, repeats: int = 1) -> list[Split]:
        share, seed = self.validation_share, self.seed(fold.name)
        return inner_splits(self.data, fold, share=share, seed=seed, repeats=repeats)

    def seed(self, name: str) -> int:
        """Derive the seed of the named fold or search trial from the run's seed."""
        return zlib.crc32(f"{self.method.settings.seed} {name}".encode())

    def fit(
        self,
        split: Split,
        scratch: Path,
        *,
        name: str,
        seed: int,
        loggers: Sequence[Logger] = (),
        announce: bool = False,
        callbacks: Sequence[Callback] = (),
    ) -> tuple[TaskModule, Curves]:
        """Train a new module on ``split.train``, with ``split.test`` as its validation samples.

        Training resumes from the checkpoint in the folder ``scratch``, if there is one.
        """
        data = self.data.for_samples(train=split.train, validation=split.test)
        settings = dict(self.method.trainer_settings)
        if not split.test.any():
            settings["limit_val_batches"] = 0
        history = EpochScoreLogger(scratch / "history.json", name, announce=announce)
        checkpoint = scratch / CHECKPOINT if (scratch / CHECKPOINT).is_file() else None
        if checkpoint:
            err.print(f"{name}: resuming from its last epoch")
        with self._running_lightning():
            module = self.method.module(data, seed)
            module.reports_to_loggers, module.target_scale = False, data.target_scale
            callbacks = [*self.hooks.callbacks(name).values(), *callbacks]
            trainer = fit_trainer(settings, history, callbacks=callbacks, loggers=loggers)
            trainer.fit(module, datamodule=data, ckpt_path=checkpoint, weights_only=True)
        return module, history.epochs()

    def fit_and_validate(self, split: Split, scratch: Path, name: str, seed: int) -> pd.DataFrame:
        """Train a temporary model on ``split.train``, and predict ``split.test`` by subject."""
        recordings = self.fit_and_predict(split, scratch, name, seed)
        return self.method.task.subjects(recordings, self.pooling.subject)

    def fit_and_predict(self, split: Split, scratch: Path, name: str, seed: int) -> pd.DataFrame:
        """Train a temporary model on ``split.train``, and predict ``split.test`` by recording."""
        validation = split.test if self.monitors_validation else np.zeros_like(split.test)
        module, _ = self.fit(Split(split.train, validation), scratch, name=name, seed=seed)
        return self.recording_predictions(module, split.test)

    def predict(self, module: TaskModule, samples: Array) -> Answers:
        """Predict the images or feature rows that the boolean mask ``samples`` selects."""
        batches: list[Any] = [self.method.task.no_answers(0)]
        if samples.any():
            data = self.data.for_samples(test=samples)
            with self._running_lightning():
                trainer = predict_trainer(self.method.trainer_settings)
                batches += trainer.predict(module, datamodule=data) or []
        outputs, answered = map(np.concatenate, zip(*batches, strict=True))
        scale = module.target_scale
        return Answers(scale.restore(outputs) if scale else outputs, answered)

    def prediction_table(self, module: TaskModule, answers: Answers) -> pd.DataFrame:
        """Put model outputs in a table. For regression, add the mean training label as baseline."""
        table, scale = self.method.task.table(answers), module.target_scale
        return table.assign(training_mean=scale.mean) if scale else table

    def recording_predictions(self, module: TaskModule, samples: Array) -> pd.DataFrame:
        """Predict the selected images or feature rows, and combine them per recording."""
        data, task = self.data, self.method.task
        table = self.prediction_table(module, self.predict(module, samples))
        owners = data.recordings.filter(["recording", "subject", VISIT_ORDER, "label", "group"])
        table = table.join(owners.loc[data.samples.row[samples]].set_axis(table.index))
        return task.recordings(table, self.pooling.recording)

    def release(self) -> None:
        """Collect garbage, because reference cycles keep the last trained network in memory."""
        _collect()

    @contextmanager
    def _running_lightning(self) -> Iterator[None]:
        """Limit the CPU threads, and convert Lightning's SIGTERM and worker errors to kshf's."""
        before, count = torch.get_num_threads(), thread_count(self.method.threads)
        try:
            with threadpool_limits(count):
                torch.set_num_threads(count)
                yield
        except SIGTERMException:  # Lightning would exit with 0, which Slurm reads as success.
            raise SystemExit(128 + signal.SIGTERM) from None
        except ProcessRaisedException as error:
            raise user_error(error) or error from None
        finally:
            torch.set_num_threads(before)
