"""Fitting one module and asking it for predictions: what a fold and a trial both do."""

import signal
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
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

from kshf.config.checking import varied
from kshf.config.schema import TrainConfig
from kshf.config.values import leaves
from kshf.data.datamodule import CohortDataModule
from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.evaluation.pooling import pool, pool_subjects, prediction_table
from kshf.evaluation.splits import Split
from kshf.messages.console import err
from kshf.models.classifier import Scored
from kshf.runtime.memory import Collector
from kshf.runtime.threads import thread_count
from kshf.training.choice import choose_method
from kshf.training.failures import user_error
from kshf.training.history import History
from kshf.training.methods import Method
from kshf.training.plan import Fold, inner_splits
from kshf.training.run import Run
from kshf.training.trainers import CHECKPOINT, fit_trainer, predict_trainer
from kshf.training.watchers import CallbacksAndLoggers, check_monitor

Curves = list[dict[str, float]]

_collect = Collector()


@dataclass(frozen=True)
class FoldTrainer:
    """A config, with the method and the data that follow from it, at work on a run."""

    config: TrainConfig
    method: Method
    data: CohortDataModule
    run: Run

    def varied(self, changes: Mapping[str, Any]) -> "FoldTrainer":
        """The same under other settings. Its samples are the same, so the folds still apply."""
        config = varied(self.config, changes)
        method, data = choose_method(config, self.method.classes), self.data
        if method.data_identity() != self.method.data_identity():
            data = method.datamodule(data.cohort)
            data.recordings, data.samples = self.data.recordings, self.data.samples
        return replace(self, config=config, method=method, data=data)

    @cached_property
    def watchers(self) -> CallbacksAndLoggers:
        """The callbacks that this method takes, and the loggers."""
        config = self.config
        callbacks = config.callbacks if config.reads("callbacks") else {}
        settings = {key: value for key, value in leaves(config.as_dict()) if config.reads(key)}
        board = bool(self.method.trainer_settings.get("logger", True))
        return CallbacksAndLoggers(self.run, callbacks, config.logger, settings, tensorboard=board)

    @cached_property
    def is_steered(self) -> bool:
        """Whether a callback or the scheduler acts on the scores of validation subjects."""
        monitor = (self.method.scheduler() or {}).get("monitor")
        check_monitor("scheduler", monitor)
        callbacks = self.watchers.callbacks("")
        is_steered = bool(monitor) or any(getattr(each, "monitor", None) for each in callbacks)
        if is_steered and self.method.trainer_settings.get("limit_val_batches") == 0:
            raise KshfError("trainer.limit_val_batches=0 leaves nothing to monitor")
        return is_steered

    def inner_splits(self, fold: Fold, repeats: int = 1) -> list[Split]:
        """The fold's training samples, split into those to train and those to validate on."""
        share, seed = self.config.validation.share, self.seed(fold.name)
        return inner_splits(self.data, fold, share=share, seed=seed, repeats=repeats)

    def final_split(self, fold: Fold) -> Split:
        """What the fold's own model trains and validates on. After a search it has them all."""
        is_asked = self.config.validation.share is not None and not self.config.search.space
        is_asked |= self.decision_folds(fold) == 1
        if self.is_steered or is_asked or fold.validation is not None:
            return self.inner_splits(fold)[0]
        return Split(fold.samples.train, np.zeros_like(fold.samples.train))

    def decision_folds(self, fold: Fold) -> int:
        """How many inner folds fit the threshold: 1 for the validation subjects, or 0 for none."""
        decision = self.config.decision
        is_costly = self.method.kind == "network" or fold.validation is not None
        return (decision.folds or (1 if is_costly else 5)) if decision.goal else 0

    def seed(self, fold: str) -> int:
        """The seed of all chance in one fold."""
        return zlib.crc32(f"{self.config.seed} {fold}".encode())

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
    ) -> tuple[Scored, Curves]:
        """A trained module, which has been served no test sample; from ``scratch`` if it can be."""
        self.data.use(split.train, validation=split.test)
        settings = self.method.trainer_settings | (
            {} if split.test.any() else {"limit_val_batches": 0}
        )
        history = History(scratch / "history.json", name, announce=announce)
        checkpoint = scratch / CHECKPOINT if (scratch / CHECKPOINT).is_file() else None
        if checkpoint:
            err.print(f"{name}: resuming from its last epoch")
        with self._working():
            module = self.method.module(self.data, seed)
            module.reports_to_loggers = False
            callbacks = [*self.watchers.callbacks(name), *callbacks]
            trainer = fit_trainer(settings, history, callbacks=callbacks, loggers=loggers)
            trainer.fit(module, datamodule=self.data, ckpt_path=checkpoint, weights_only=True)
        return module, history.epochs()

    def predict(self, module: Scored, samples: Array) -> tuple[Array, Array]:
        """The probabilities of a mask of samples, and which of them are answered."""
        batches: list[Any] = [(np.empty((0, self.method.classes)), np.empty(0, bool))]
        if samples.any():
            self.data.use(np.zeros_like(samples), test=samples)
            with self._working():
                trainer = predict_trainer(self.method.trainer_settings)
                batches += trainer.predict(module, datamodule=self.data) or []
        probabilities, answered = map(np.concatenate, zip(*batches, strict=True))
        return probabilities, answered

    def subject_predictions(self, module: Scored, samples: Array) -> pd.DataFrame:
        """A mask of samples predicted, and pooled as the run's test subjects will be."""
        data, pooling, classes = self.data, self.config.pooling, self.data.cohort.classes
        table = prediction_table(*self.predict(module, samples), classes)
        keys = ["recording", "subject", "label", "group"]
        table[keys] = data.recordings.loc[data.samples.row[samples], keys].to_numpy()
        return pool_subjects(
            pool(table, keys, classes, pooling.recording), classes, pooling.subject
        )

    def release(self) -> None:
        """Free what the last fit held. A Trainer is a cycle of references around a network."""
        _collect()

    @contextmanager
    def _working(self) -> Iterator[None]:
        before, count = torch.get_num_threads(), thread_count(self.method.threads)
        try:
            with threadpool_limits(count):
                torch.set_num_threads(count)
                yield
        except SIGTERMException:  # Its exit status is 0, which a scheduler takes for success.
            raise SystemExit(128 + signal.SIGTERM) from None
        except ProcessRaisedException as error:
            raise user_error(error) or error from None
        finally:
            torch.set_num_threads(before)
            self.data.trainer = None
