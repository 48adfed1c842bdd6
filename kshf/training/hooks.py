"""The user's callbacks and loggers, built anew for each fit."""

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


class FoldBoard(TensorBoardLogger):
    """All folds write to the run's one TensorBoard folder, each under tags of its own."""

    def __init__(self, run: Run, fold: str) -> None:
        super().__init__(run.board_folder, name="", version="", default_hp_metric=False)
        self.fold = fold

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        super().log_metrics({f"{name}/{self.fold}": value for name, value in metrics.items()}, step)

    def log_hyperparams(self, *arguments: Any, **options: Any) -> None:
        """The run's one row of HParams is written with its report."""

    @rank_zero_only
    def save(self) -> None:
        self.experiment.flush()


@dataclass(frozen=True)
class CallbacksAndLoggers:
    """The ``callbacks`` and ``logger`` settings of a run. ``settings`` are for loggers to show."""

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

    def callbacks(self, fold: str) -> list[Callback]:
        """Those that leave ``mode`` open are told which way their ``monitor`` is better."""
        built = []
        for key, settings in self._each("callbacks", self.callback_settings, fold):
            mode = MONITORS.get(settings.get("monitor", ""))
            callback = build(key, settings, offered={"mode": mode} if mode else None)
            if not isinstance(callback, Callback):
                raise KshfError(f"{key} is no Callback of lightning.pytorch")
            check_monitor(key, getattr(callback, "monitor", None))
            if isinstance(callback, ModelCheckpoint) and callback.dirpath is None:
                callback.dirpath = str(self.run.folder / "checkpoints" / fold)
            built.append(callback)
        return built

    @contextmanager
    def loggers(self, fold: str) -> Iterator[list[Logger]]:
        """The user's loggers, which have been given the settings; they are closed at the end."""
        os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")  # kshf itself works offline.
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
                if isinstance(logger, WandbLogger):  # Or the next fold would join this run.
                    logger.experiment.finish()

    def board(self, fold: str) -> list[Logger]:
        """kshf's own logger, unless ``trainer.logger`` is false."""
        return [FoldBoard(self.run, fold)] if self.tensorboard else []

    def _setup_lock(self, settings: Mapping[str, Any]) -> AbstractContextManager[object]:
        """MLflow creates its tables and its experiment on first use, which jobs must do in turn."""
        if not settings["_target_"].endswith("MLFlowLogger"):
            return nullcontext()
        database = str(settings.get("tracking_uri")).partition("sqlite:///")[2]
        folder = Path(database).parent if database else self.run.folder.parent
        folder.mkdir(parents=True, exist_ok=True)
        return FileLock(folder / ".mlflow.lock")

    def _each(self, group: str, targets: Targets, fold: str) -> Iterator[tuple[str, Any]]:
        folder = self.run.folder.resolve()
        places = {"runs_dir": folder.parent.as_posix(), "run_dir": folder.as_posix()}
        places |= {"run": folder.name, "fold": fold}
        for name, settings in targets.items():
            if settings is not None:
                yield f"{group}.{name}", _filled(settings, places)


def check_monitor(key: str, monitor: object) -> None:
    """Refuse to let anything but a score of the validation subjects steer training."""
    if monitor is not None and monitor not in MONITORS:
        raise KshfError(
            f"{key} cannot monitor '{monitor}'. Only scores of the validation subjects may steer "
            f"training: {', '.join(MONITORS)}"
        )


def _filled(value: Any, places: Mapping[str, str]) -> Any:
    if isinstance(value, dict):
        return {name: _filled(item, places) for name, item in value.items()}
    if isinstance(value, list):
        return [_filled(item, places) for item in value]
    for name, text in places.items() if isinstance(value, str) else ():
        value = value.replace(f"{{{name}}}", text)
    return value
