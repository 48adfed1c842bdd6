"""Building a run's ``FoldTrainer``, with its callbacks and loggers, from the config."""

from collections.abc import Mapping
from typing import Any

from kshf.config.checking import varied
from kshf.config.schema import TrainConfig
from kshf.config.values import leaves
from kshf.data.datamodule import CohortDataModule
from kshf.methods.method import Method
from kshf.methods.registry import create_method
from kshf.training.fold_trainer import FoldTrainer
from kshf.training.hooks import CallbacksAndLoggers
from kshf.training.run import Run


def create_trainer(
    config: TrainConfig, method: Method, data: CohortDataModule, run: Run
) -> FoldTrainer:
    hooks = CallbacksAndLoggers(
        run,
        config.callbacks if config.reads("callbacks") else {},
        config.logger,
        {key: value for key, value in leaves(config.as_dict()) if config.reads(key)},
        tensorboard=bool(method.trainer_settings.get("logger", True)),
    )
    return FoldTrainer(method, data, hooks, config.pooling, config.validation.share)


def varied_trainer(
    config: TrainConfig, trainer: FoldTrainer, changes: Mapping[str, Any]
) -> FoldTrainer:
    """Return a trainer for one tuning trial: the same data, with these hyperparameters changed."""
    config = varied(config, changes)
    method, data = create_method(config, trainer.method.task), trainer.data
    if method.data_identity() != trainer.method.data_identity():
        data = method.datamodule(data.cohort)
        data.recordings, data.samples = trainer.data.recordings, trainer.data.samples
    return create_trainer(config, method, data, trainer.hooks.run)
