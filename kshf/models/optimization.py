"""The optimiser and the schedule of its learning rate, from their settings."""

from collections.abc import Mapping
from typing import Any

import torch

from kshf.errors import KshfError
from kshf.models.network import Network
from kshf.runtime.instantiate import build
from kshf.tasks.task import MONITORS

_FUSABLE = ("torch.optim.SGD", "torch.optim.Adam", "torch.optim.AdamW")
_READ_BY_LIGHTNING = ("interval", "frequency", "monitor")


def create_optimizer(
    settings: Mapping[str, Any], network: Network, head_rate_factor: float, *, fused: bool = False
) -> torch.optim.Optimizer:
    """Build an optimiser of the trainable weights, with the last layer's learning rate scaled."""
    head = list(network.head.parameters())
    others = [p for p in network.parameters() if p.requires_grad and not any(p is h for h in head)]
    groups = [{"params": part} for part in (others, head) if part]
    fusable = fused and settings["_target_"] in _FUSABLE and "foreach" not in settings
    optimizer = build("optimizer", settings, groups, offered={"fused": True} if fusable else None)
    if head:
        optimizer.param_groups[-1]["lr"] *= head_rate_factor
    return optimizer


def create_scheduler(
    settings: Mapping[str, Any], optimizer: torch.optim.Optimizer, *, steps: int, epochs: int
) -> dict[str, Any]:
    """Build the learning-rate scheduler; its length and peak rate default to the run's."""
    timing = {"interval": "epoch"} | {n: settings[n] for n in _READ_BY_LIGHTNING if n in settings}
    if timing["interval"] not in ("step", "epoch"):
        raise KshfError(f"scheduler.interval must be step or epoch, not '{timing['interval']}'")
    length = steps if timing["interval"] == "step" else epochs
    offered: dict[str, Any] = dict.fromkeys(("T_max", "total_steps", "total_iters"), length)
    offered["max_lr"] = [group["lr"] for group in optimizer.param_groups]
    if timing.get("monitor") in MONITORS:
        offered["mode"] = MONITORS[timing["monitor"]]
    own = {name: value for name, value in settings.items() if name not in timing}
    scheduler = build("scheduler", own, optimizer, offered=offered)
    if isinstance(scheduler, torch.optim.lr_scheduler.ReduceLROnPlateau) != ("monitor" in timing):
        raise KshfError("scheduler.monitor is needed by ReduceLROnPlateau, and read by no other")
    return {"scheduler": scheduler, **timing}
