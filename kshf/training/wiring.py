"""Creating the task and the trainer of a run from the sections of its config."""

from collections.abc import Mapping
from typing import Any

from kshf.cohort import Cohort
from kshf.config.checking import varied
from kshf.config.schema import TrainConfig
from kshf.config.sections import DecisionConfig
from kshf.config.values import leaves
from kshf.data.datamodule import CohortDataModule
from kshf.errors import KshfError
from kshf.messages.wording import setting
from kshf.methods.class_weights import weights_by_class
from kshf.methods.method import Method
from kshf.methods.registry import create_method
from kshf.tasks import Classification, Task
from kshf.training.fold_trainer import FoldTrainer
from kshf.training.hooks import CallbacksAndLoggers
from kshf.training.run import Run


def create_task(decision: DecisionConfig, cohort: Cohort) -> Task:
    """Create the task: classification into the cohort's classes, with any ``decision.weights``."""
    classes = cohort.classes
    if decision.goal and len(classes) != 2:
        raise KshfError(
            f"decision.{decision.goal['score']} needs two classes. "
            f"{setting('cohort.negative', classes[0])} pools all others as the diseased one"
        )
    if not decision.weights:
        return Classification(classes)
    return Classification(classes, weights_by_class(decision.weights, classes, "decision.weights"))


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
    """Return a trainer with changed settings, for hyperparameter search on the same samples."""
    config = varied(config, changes)
    method, data = create_method(config, trainer.method.task), trainer.data
    if method.data_identity() != trainer.method.data_identity():
        data = method.datamodule(data.cohort)
        data.recordings, data.samples = trainer.data.recordings, trainer.data.samples
    return create_trainer(config, method, data, trainer.hooks.run)
