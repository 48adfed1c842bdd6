"""``model=transfer``: averaging a network's logits with a linear head's on encoder embeddings."""

from typing import Any

import torch
from torch import Tensor, nn

from kshf.models.cnn import FineTuned, Settings


class FineTunedWithEncoderHead(FineTuned):
    """Trains a network on images, and averages its logits with a fixed classifier's to predict.

    That classifier, ``encoder_head``, reads a sound encoder's embeddings of length ``width``.
    ``head_share`` is its weight in the average.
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
