"""The network that is trained, saved and exported: normalisation, backbone and a linear head."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.models.backbones import create_backbone, pretrained_config

# Small batches stay in the CPU's cache, and run faster per image than large ones.
_CPU_BATCH, _GPU_BATCH = 4, 64


class Network(nn.Module):
    """Float RGB in [0, 1], ``(batch, 3, height, width)``, to one logit per class."""

    mean: Tensor
    std: Tensor

    def __init__(self, backbone: str, classes: int) -> None:
        super().__init__()
        config = pretrained_config(backbone)
        self.backbone: Any = create_backbone(backbone)
        width: Any = getattr(self.backbone, "head_hidden_size", None) or self.backbone.num_features
        self.head = nn.Linear(width, classes)
        self.fixed_size = config["input_size"][1:] if config.get("fixed_input_size") else None
        for name in ("mean", "std"):
            self.register_buffer(name, torch.tensor(config[name]).view(1, 3, 1, 1))
        self.to(memory_format=torch.channels_last)

    def layers(self, names: Sequence[str]) -> list[nn.Module]:
        """Parts of the backbone by name, such as ``blocks.3``."""
        modules = dict(self.backbone.named_modules())
        if unknown := [name for name in names if name not in modules]:
            shallow = ", ".join(name for name in modules if name and name.count(".") < 2)
            raise KshfError(f"the backbone has no layer {unknown[0]}. Choose from: {shallow}")
        return [modules[name] for name in names]

    def normalise(self, images: Tensor) -> Tensor:
        """The backbone's input."""
        if self.fixed_size:
            images = nn.functional.interpolate(images, self.fixed_size, mode="bilinear")
        return (images - self.mean) / self.std

    def feature_maps(self, images: Tensor) -> Tensor:
        """The backbone's last spatial activations."""
        return self.backbone.forward_features(self.normalise(images))

    def pool(self, maps: Tensor) -> Tensor:
        """Feature maps to the head's input, ``(batch, width)``."""
        return self.backbone.forward_head(maps)

    def forward(self, images: Tensor) -> Tensor:
        return self.head(self.pool(self.feature_maps(images)))

    @torch.inference_mode()
    def embed(self, images: Array) -> Array:
        """The head's input for uint8 images ``(batch, height, width, 3)``, in full precision."""
        self.eval()
        device = self.mean.device
        size = _CPU_BATCH if device.type == "cpu" else _GPU_BATCH
        batches = torch.from_numpy(np.array(images, order="C")).split(size)
        rows = [self.pool(self.feature_maps(as_input(batch.to(device)))) for batch in batches]
        return torch.cat(rows).cpu().numpy()


def as_input(images: Tensor) -> Tensor:
    """uint8 ``(batch, height, width, 3)`` as a network's input. It is channels-last already."""
    return images.permute(0, 3, 1, 2) / 255
