"""Fine-tuning a whole network."""

from contextlib import nullcontext
from typing import Any

import numpy as np
import torch
from lightning.pytorch import LightningModule
from torch import Tensor
from torch.nn.functional import cross_entropy

from kshf.dsp.types import Array
from kshf.models.depthwise import QuickDepthwise
from kshf.models.network import Network, as_input

Batch = tuple[Tensor, Tensor]


class Classifier(LightningModule):
    """What torch's modules share. ``predict_step`` gives probabilities, and who is answered."""

    def log_scores(self, stage: str, logits: Tensor, targets: Tensor) -> Tensor:
        """Record the epoch's loss and accuracy, and return the loss."""
        loss = cross_entropy(logits.float(), targets)
        accuracy = (logits.argmax(dim=1) == targets).float().mean()
        scores = {f"{stage}_loss": loss, f"{stage}_accuracy": accuracy}
        options: Any = {"on_step": False, "on_epoch": True, "logger": False, "sync_dist": True}
        self.log_dict(scores, batch_size=len(targets), prog_bar=stage == "train", **options)
        return loss

    def validation_step(self, batch: Any, index: int) -> None:
        # Drawn as a curve and nothing more: no checkpoint, schedule or stop depends on it.
        self.log_scores("held_out", self(batch[0]), torch.as_tensor(batch[1]))

    def predict_step(self, batch: Any, index: int) -> tuple[Array, Array]:
        probabilities = self(batch[0]).double().softmax(dim=1).cpu().numpy()
        return probabilities, np.ones(len(probabilities), bool)


class FineTuned(Classifier):
    """SGD with momentum, and a higher rate for the new one."""

    def __init__(
        self,
        network: Network,
        *,
        learning_rate: float,
        head_rate_factor: float = 10,
        momentum: float = 0.9,
        weight_decay: float = 1e-4,
        schedule: str = "constant",
        seed: int = 0,
    ) -> None:
        super().__init__()
        self.network, self.schedule, self.seed = network, schedule, seed
        self.rates = (learning_rate, learning_rate * head_rate_factor)
        self.momentum, self.weight_decay = momentum, weight_decay

    def forward(self, images: Tensor) -> Tensor:
        return self.network(as_input(images))

    def training_step(self, batch: Batch, index: int) -> Tensor:
        # Dropout follows from the step alone, so a resumed fold repeats an unbroken one.
        entropy = np.random.SeedSequence([self.seed, self.global_step, self.global_rank])
        torch.manual_seed(int(entropy.generate_state(1)[0]))
        with QuickDepthwise() if self.device.type == "cpu" else nullcontext():
            logits = self(batch[0])
        return self.log_scores("train", logits, batch[1])

    def configure_optimizers(self) -> Any:
        parts = zip((self.network.backbone, self.network.head), self.rates, strict=True)
        optimizer = torch.optim.SGD(
            [
                {"params": [p for p in part.parameters() if p.requires_grad], "lr": rate}
                for part, rate in parts
            ],
            momentum=self.momentum,
            weight_decay=self.weight_decay,
            # Lightning cannot clip the gradients of a fused step under mixed precision.
            fused=not self.trainer.gradient_clip_val,
        )
        if self.schedule == "constant":
            return optimizer
        steps = int(self.trainer.estimated_stepping_batches)
        cosine = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": cosine, "interval": "step"}}
