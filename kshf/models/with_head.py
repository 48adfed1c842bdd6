"""A network whose logits are averaged with those of a fixed linear layer on embeddings."""

from typing import Any

import torch
from torch import Tensor, nn

from kshf.models.cnn import FineTuned, Settings


class FineTunedWithHead(FineTuned):
    """Trains the network on images alone. It predicts from a pair of images and embeddings.

    ``encoder_head`` takes embeddings of length ``width``, and has ``head_share`` of the logits.
    """

    def __init__(
        self, network: Settings, classes: int, *, width: int, head_share: float, **options: Any
    ) -> None:
        super().__init__(network, classes, **options)
        self.encoder_head = nn.Linear(width, classes).requires_grad_(False)
        self.head_share = head_share

    def forward(self, inputs: Any) -> Tensor:
        images, embeddings = inputs
        own, head = super().forward(images).float(), self.encoder_head(embeddings).float()
        return torch.lerp(own, head, self.head_share)
