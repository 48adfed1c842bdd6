"""The Lightning callbacks and loggers that the config names, built anew for each fit."""

import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from filelock import FileLock
from lightning.pytorch import Callback
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.loggers import Logger, TensorBoardLogger, WandbLogger
from lightning.pytorch.utilities import rank_zero_only

from kshf.config.schema import Targets
from kshf.errors import KshfError
from kshf.runtime.instantiate import build
from kshf.tasks.task import MONITORS
from kshf.training.run import Run

_EXTRAS = {"MLFlowLogger": "mlflow", "WandbLogger": "wandb"}


class FoldTensorBoardLogger(TensorBoardLogger):
    """A TensorBoard logger that adds the fold's name to each tag, so folds share one folder."""

    def __init__(self, run: Run, fold: str) -> None:
        super().__init__(run.board_folder, name="", version="", default_hp_metric=False)
        self.fold = fold

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        super().log_metrics({f"{name}/{self.fold}": value for name, value in metrics.items()}, step)

    def log_hyperparams(self, *arguments: Any, **options: Any) -> None:
        """Skip per-fold hyperparameters; the report logs them once for the whole run."""

    @rank_zero_only
    def save(self) -> None:
        self.experiment.flush()


@dataclass(frozen=True)
class CallbacksAndLoggers:
    """Builds a run's callbacks and loggers. ``settings`` are logged as hyperparameters."""

    run: Run
    callback_settings: Targets
    logger_settings: Targets
    settings: Mapping[str, Any]
    tensorboard: bool = True

    def __post_init__(self) -> None:
        for key, settings in self._each("logger", self.logger_settings, ""):
            extra = _EXTRAS.get(settings["_target_"].rpartition(".")[2])
            if extra and not find_spec(extra):
                raise KshfError(f"{key} needs {extra}; install kshf's '{extra}' extra")

    def callbacks(self, fold: str) -> dict[str, Callback]:
        """Build the callbacks. A missing ``mode`` (min or max) is derived from ``monitor``."""
        built = {}
        for key, settings in self._each("callbacks", self.callback_settings, fold):
            mode = MONITORS.get(settings.get("monitor", ""))
            callback = build(key, settings, offered={"mode": mode} if mode else None)
            if not isinstance(callback, Callback):
                raise KshfError(f"{key} is no Callback of lightning.pytorch")
            if isinstance(callback, ModelCheckpoint) and callback.dirpath is None:
                callback.dirpath = str(self.run.folder / "checkpoints" / fold)
            built[key] = callback
        return built

    @contextmanager
    def loggers(self, fold: str) -> Iterator[list[Logger]]:
        """Build the user's loggers, log the settings to them, and close them after the block."""
        os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")  # Send no usage data to MLflow.
        built = []
        for key, settings in self._each("logger", self.logger_settings, fold):
            with self._setup_lock(settings):
                if not isinstance(logger := build(key, settings), Logger):
                    raise KshfError(f"{key} is no Logger of lightning.pytorch")
                logger.log_hyperparams(dict(self.settings))
            built.append(logger)
        status = "failed"
        try:
            yield built
            status = "success"
        finally:
            for logger in built:
                logger.finalize(status)
                if isinstance(logger, WandbLogger):  # Give each fold its own W&B run.
                    logger.experiment.finish()

    def board(self, fold: str) -> list[Logger]:
        return [FoldTensorBoardLogger(self.run, fold)] if self.tensorboard else []

    def _setup_lock(self, settings: Mapping[str, Any]) -> AbstractContextManager[object]:
        """Lock MLflow's setup, because parallel jobs would race to create its tables."""
        if not settings["_target_"].endswith("MLFlowLogger"):
            return nullcontext()
        database = str(settings.get("tracking_uri")).partition("sqlite:///")[2]
        folder = Path(database).parent if database else self.run.folder.parent
        folder.mkdir(parents=True, exist_ok=True)
        return FileLock(folder / ".mlflow.lock")

    def _each(self, group: str, targets: Targets, fold: str) -> Iterator[tuple[str, Any]]:
        folder = self.run.folder.resolve()
        placeholders = {"runs_dir": folder.parent.as_posix(), "run_dir": folder.as_posix()}
        placeholders |= {"run": folder.name, "fold": fold}
        for name, settings in targets.items():
            if settings is not None:
                yield f"{group}.{name}", _fill_placeholders(settings, placeholders)


def _fill_placeholders(value: Any, placeholders: Mapping[str, str]) -> Any:
    if isinstance(value, dict):
        return {name: _fill_placeholders(item, placeholders) for name, item in value.items()}
    if isinstance(value, list):
        return [_fill_placeholders(item, placeholders) for item in value]
    for name, text in placeholders.items() if isinstance(value, str) else ():
        value = value.replace(f"{{{name}}}", text)
    return value
