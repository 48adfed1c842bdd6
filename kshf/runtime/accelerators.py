"""Resolving a Lightning Trainer's device, precision and strategy for this machine."""

from collections.abc import Mapping
from typing import Any

import torch

from kshf.messages.console import warn
from kshf.runtime.devices import best_precision, choose_device


def main_device(settings: Mapping[str, Any]) -> torch.device:
    """Return the first of the devices that a Trainer's ``accelerator`` and ``devices`` name."""
    device, chosen = choose_device(settings.get("accelerator", "auto")), _listed(settings)
    return choose_device(f"cuda:{chosen[0]}") if chosen and device.type == "cuda" else device


def on_hardware(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return Trainer settings with the device, precision and strategy chosen for this machine."""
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
    """Replace Lightning's multi-GPU strategy ``ddp`` by ``ddp_spawn``.

    Plain ``ddp`` starts the whole kshf command again for each device. Those copies would wait for
    the lock on the fold that is being trained, or each run a whole Hydra sweep.
    """
    if strategy == "auto" and several:
        return "ddp_spawn"
    if isinstance(strategy, str) and (strategy == "ddp" or strategy.startswith("ddp_find_")):
        return strategy.replace("ddp", "ddp_spawn", 1)
    if isinstance(strategy, dict) and str(strategy.get("_target_")).endswith(".DDPStrategy"):
        return {"start_method": "spawn", **strategy}
    return strategy


def _listed(settings: Mapping[str, Any]) -> list[Any]:
    """Return the device numbers, if ``devices`` is ``[0, 2]`` or ``"0,2"`` and not a count."""
    devices = settings.get("devices")
    if isinstance(devices, str) and "," in devices:
        return devices.replace(",", " ").split()
    return devices if isinstance(devices, list) else []
