"""Creating the Lightning Trainers for fitting and for prediction."""

import logging
import signal
import threading
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.plugins.io import TorchCheckpointIO
from lightning.pytorch.strategies.launchers import _SubprocessScriptLauncher

from kshf.errors import KshfError
from kshf.io.atomic import atomic_path
from kshf.messages.console import err
from kshf.runtime.accelerators import main_device
from kshf.runtime.instantiate import build
from kshf.training.history import EpochScoreLogger

CHECKPOINT = "last.ckpt"

_QUIET = {"enable_model_summary": False, "enable_progress_bar": False, "num_sanity_val_steps": 0}


class _AtomicCheckpointWriter(TorchCheckpointIO):
    """Writes checkpoints atomically, because Lightning's own way can leave half a file."""

    def save_checkpoint(self, checkpoint: Any, path: Any, storage_options: Any = None) -> None:
        with atomic_path(Path(path)) as temporary, temporary.open("wb") as file:
            try:
                torch.save(checkpoint, file)
            except RuntimeError as error:  # torch hides "disk full" in this; raise the cause.
                raise error.__context__ or error from None


class _ResumeCheckpoint(ModelCheckpoint):
    """Saves ``last.ckpt`` for resuming. It is a subclass so users can add a ModelCheckpoint."""


class _RestoreSigtermHandler(Callback):
    """Undoes Lightning's takeover of SIGTERM, the signal by which a cluster stops a job.

    On a Slurm cluster, the submitit launcher must handle that signal to put the job back in the
    queue.
    """

    def __init__(self) -> None:
        self.handler = signal.getsignal(signal.SIGTERM)

    def __getstate__(self) -> dict[str, Any]:
        return {"handler": None}  # Multi-GPU worker processes have no handler to restore.

    def on_train_start(self, *_: Any) -> None:
        if callable(self.handler) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, self.handler)

    def on_predict_start(self, *_: Any) -> None:
        self.on_train_start()


def fit_trainer(
    settings: Mapping[str, Any],
    history: EpochScoreLogger,
    *,
    callbacks: Sequence[Callback] = (),
    loggers: Sequence[Logger] = (),
) -> Trainer:
    settings = {**_QUIET, **settings, "logger": list(loggers) or False}
    settings = {name: _built(f"trainer.{name}", value) for name, value in settings.items()}
    callbacks = [*callbacks, history]
    if settings.setdefault("enable_checkpointing", True):
        stem = Path(CHECKPOINT).stem
        callbacks.append(
            _ResumeCheckpoint(
                history.path.parent,
                stem,
                save_on_train_epoch_end=True,
                enable_version_counter=False,
            )
        )
    elif any(isinstance(callback, ModelCheckpoint) for callback in callbacks):
        settings["enable_checkpointing"] = True
    if settings["enable_progress_bar"] == "auto":
        settings["enable_progress_bar"] = err.is_terminal
    return _trainer(settings, callbacks=callbacks, use_distributed_sampler=False)


def predict_trainer(settings: Mapping[str, Any]) -> Trainer:
    """Create a Trainer on one device in full precision, to predict as the saved model will."""
    device = main_device(settings)
    options = {"logger": False, "enable_checkpointing": False, "accelerator": device.type}
    return _trainer(_QUIET | options, devices=[device.index] if device.index else 1, callbacks=[])


def _built(key: str, value: Any) -> Any:
    """Instantiate a Trainer argument, such as a profiler, if it is given as a ``_target_``."""
    if isinstance(value, list):
        return [_built(key, item) for item in value]
    return build(key, value) if isinstance(value, dict) and "_target_" in value else value


def _trainer(settings: Mapping[str, Any], **fixed: Any) -> Trainer:
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    for advice in (
        "many workers",
        "Checkpoint directory",
        "logging interval",
        "no optimizer",
        "Total length of",
        "Experiment logs",
    ):
        warnings.filterwarnings("ignore", f".*{advice}")
    warnings.filterwarnings("ignore", r".*(LeafSpec|GPU available but not used|`srun` command)")
    # LightningEnvironment below turns off Lightning's detection of Slurm clusters. Otherwise it
    # would treat the separate tasks of a Slurm job as workers that train one model together.
    given = settings.get("plugins") or []
    plugins = [
        _AtomicCheckpointWriter(),
        LightningEnvironment(),
        *(given if isinstance(given, list) else [given]),
    ]
    fixed["callbacks"] = [*fixed["callbacks"], _RestoreSigtermHandler()]
    try:
        trainer = Trainer(**{**settings, **fixed, "plugins": plugins})
    except Exception as error:  # Lightning rejects a bad argument with any of four types.
        raise KshfError(f"trainer: {error}") from error
    if trainer.num_devices > 1 and isinstance(trainer.strategy.launcher, _SubprocessScriptLauncher):
        raise KshfError(
            "this trainer.strategy starts the whole command again for each device, and those "
            "commands would wait for each other's fold. Use trainer.strategy=ddp_spawn"
        )
    return trainer
