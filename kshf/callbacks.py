"""Lightning callbacks that configs may name."""

from typing import Any

from lightning.pytorch import Callback, LightningModule, Trainer
from torch import Tensor


class BestEpoch(Callback):
    """Restores the weights of the epoch with the best validation score when training ends.

    ``mode`` (``min`` or ``max``) says which way ``monitor`` is better. Ties keep the earlier epoch.
    """

    def __init__(self, monitor: str = "val_loss", mode: str = "min") -> None:
        if mode not in ("min", "max"):
            raise ValueError(f"mode must be min or max, not '{mode}'")
        self.monitor, self.sign = monitor, 1 if mode == "min" else -1
        self.cost, self.epoch = float("inf"), 0
        self.weights: dict[str, Tensor] = {}

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if trainer.sanity_checking or trainer.state.fn != "fit":
            return
        if (cost := self.sign * float(trainer.callback_metrics[self.monitor])) < self.cost:
            self.cost, self.epoch = cost, trainer.current_epoch + 1
            self.weights = {k: v.detach().cpu().clone() for k, v in pl_module.state_dict().items()}

    def on_fit_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if self.weights:
            pl_module.load_state_dict(self.weights)

    def state_dict(self) -> dict[str, Any]:
        return {"cost": self.cost, "epoch": self.epoch, "weights": self.weights}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        vars(self).update(state_dict)
