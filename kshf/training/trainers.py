"""A new Lightning Trainer for each fold, on the tuned path."""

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
from kshf.messages.console import err, warn
from kshf.runtime.devices import best_precision, choose_device
from kshf.runtime.instantiate import build
from kshf.training.history import History

CHECKPOINT = "last.ckpt"

_QUIET = {"enable_model_summary": False, "enable_progress_bar": False, "num_sanity_val_steps": 0}


class _AtomicCheckpoints(TorchCheckpointIO):
    """Lightning stages checkpoints in the temporary folder, and the copy back can be cut off."""

    def save_checkpoint(self, checkpoint: Any, path: Any, storage_options: Any = None) -> None:
        with atomic_path(Path(path)) as temporary, temporary.open("wb") as file:
            try:
                torch.save(checkpoint, file)
            except RuntimeError as error:  # torch wraps a full disk in an error of its own.
                raise error.__context__ or error from None


class _ResumePoint(ModelCheckpoint):
    """A class of its own, so that a user's ModelCheckpoint keeps a separate state."""


class _OwnersSigterm(Callback):
    """Gives SIGTERM back to whoever handled it before Lightning.

    Under Slurm that is submitit, which waits for the signal after it and then requeues the job.
    """

    def __init__(self) -> None:
        self.handler = signal.getsignal(signal.SIGTERM)

    def __getstate__(self) -> dict[str, Any]:
        return {"handler": None}  # The processes of DDP have no handler of their own.

    def on_train_start(self, *_: Any) -> None:
        if callable(self.handler) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, self.handler)

    def on_predict_start(self, *_: Any) -> None:
        self.on_train_start()


def fit_trainer(
    settings: Mapping[str, Any],
    history: History,
    *,
    callbacks: Sequence[Callback] = (),
    loggers: Sequence[Logger] = (),
) -> Trainer:
    """A Trainer for one fit. Its checkpoint lies beside the history's file."""
    settings = {**_QUIET, **settings, "logger": list(loggers) or False}
    settings = {name: _built(f"trainer.{name}", value) for name, value in settings.items()}
    callbacks = [*callbacks, history]
    if settings.setdefault("enable_checkpointing", True):
        stem = Path(CHECKPOINT).stem
        callbacks.append(
            _ResumePoint(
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
    """One device in full precision: every sample is seen once, as the saved model will see it."""
    device = main_device(settings)
    options = {"logger": False, "enable_checkpointing": False, "accelerator": device.type}
    return _trainer(_QUIET | options, devices=[device.index] if device.index else 1, callbacks=[])


def main_device(settings: Mapping[str, Any]) -> torch.device:
    """The first of the devices that a Trainer's ``accelerator`` and ``devices`` name."""
    device, chosen = choose_device(settings.get("accelerator", "auto")), _listed(settings)
    return choose_device(f"cuda:{chosen[0]}") if chosen and device.type == "cuda" else device


def on_hardware(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A Trainer's settings with each ``auto`` decided for this machine."""
    device, devices = main_device(settings), settings.get("devices", 1)
    settings = {"precision": "32-true", **settings, "accelerator": device.type, "devices": devices}
    if settings["precision"] == "auto":
        settings["precision"] = best_precision(device)
    elif settings["precision"] == "int16-mixed":
        warn("kshf no longer trains in int16, so trainer.precision=int16-mixed runs as 32-true.")
        settings["precision"] = "32-true"
    if devices in ("auto", -1, "-1"):
        several = device.type == "cuda" and torch.cuda.device_count() > 1
    else:
        several = len(_listed(settings)) > 1 if _listed(settings) else str(devices) != "1"
    settings["strategy"] = _spawned(settings.get("strategy", "auto"), several=several)
    return settings


def _spawned(strategy: Any, *, several: bool) -> Any:
    """The same form of DDP in spawned processes.

    Lightning's plain DDP starts the whole command again for each device. Those commands would wait
    for the fold's lock, or run a whole sweep.
    """
    if strategy == "auto" and several:
        return "ddp_spawn"
    if isinstance(strategy, str) and (strategy == "ddp" or strategy.startswith("ddp_find_")):
        return strategy.replace("ddp", "ddp_spawn", 1)
    if isinstance(strategy, dict) and str(strategy.get("_target_")).endswith(".DDPStrategy"):
        return {"start_method": "spawn", **strategy}
    return strategy


def _listed(settings: Mapping[str, Any]) -> list[Any]:
    """The numbers of the devices, if ``devices`` is ``[0, 2]`` or ``"0,2"`` and not a count."""
    devices = settings.get("devices")
    if isinstance(devices, str) and "," in devices:
        return devices.replace(",", " ").split()
    return devices if isinstance(devices, list) else []


def _built(key: str, value: Any) -> Any:
    """A profiler, a strategy or a plugin of Lightning's may be given as a ``_target_``."""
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
    # Naming the environment keeps Lightning from adopting a Slurm job's tasks as ranks.
    given = settings.get("plugins") or []
    plugins = [
        _AtomicCheckpoints(),
        LightningEnvironment(),
        *(given if isinstance(given, list) else [given]),
    ]
    fixed["callbacks"] = [*fixed["callbacks"], _OwnersSigterm()]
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
