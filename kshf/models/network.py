"""The base class of the classifiers that kshf trains, saves and exports."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.models.checkpoints import load_pretrained
from kshf.runtime.devices import fast_layout

_GPU_BATCH = 64


class Network(nn.Module):
    """Maps float RGB images in [0, 1], ``(batch, 3, height, width)``, to one logit per class.

    A network on waveforms is given float ``(batch, samples)`` instead.
    ``head`` is the last layer and ``body`` the rest. A saved ensemble may have several heads.
    """

    head: Any
    body: Any
    batch_on_cpu = 4
    """Images per batch when embedding on a CPU, where small batches fit the cache and run fast."""
    is_shift_invariant = True
    """Whether Grad-CAM may average gradients over all positions, as it does for an ordinary CNN."""
    is_plain_torch = False
    """Whether kshf may swap in its faster convolutions, which TorchScript and the like prevent."""
    takes: str | None = None
    """The input that a pretrained encoder needs, ``images`` or ``waveforms``; else ``None``."""

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device

    def move(self, device: torch.device) -> None:
        """Move the weights to ``device``, in the memory layout that is fastest there."""
        self.to(device)
        if fast_layout(device) == torch.contiguous_format:
            for weight in self.parameters():
                weight.data = weight.data.contiguous()

    def layers(self, names: Sequence[str]) -> list[nn.Module]:
        """Return the body's submodules with these names, such as ``blocks.3``."""
        modules = dict(self.body.named_modules())
        if unknown := [name for name in names if name not in modules]:
            shallow = ", ".join(name for name in modules if name and name.count(".") < 2)
            raise KshfError(f"the network has no layer {unknown[0]}. Choose from: {shallow}")
        return [modules[name] for name in names]

    def load_backbone(self, path: Path) -> None:
        """Load pretrained weights from a file into every layer but the last (``head``)."""
        load_pretrained(self.body, path)

    def features(self, images: Tensor) -> Tensor:
        """Return the embedding that the last layer classifies, shape ``(batch, width)``."""
        raise NotImplementedError

    def trace(self, images: Tensor) -> tuple[Tensor | None, Tensor]:
        """Return the last feature map, if there is one, and :meth:`features`, for Grad-CAM."""
        raise NotImplementedError

    def forward(self, images: Tensor) -> Tensor:
        return self.head(self.features(images))

    @torch.inference_mode()
    def embed(self, images: Array) -> Array:
        """Return the last layer's input for uint8 images or float waveforms, without gradients."""
        self.eval()
        size = self.batch_on_cpu if self.device.type == "cpu" else _GPU_BATCH
        batches = torch.from_numpy(np.array(images, order="C")).split(size)
        rows = [self.features(as_input(batch.to(self.device))) for batch in batches]
        return torch.cat(rows).cpu().numpy()


def as_input(images: Tensor) -> Tensor:
    """Convert uint8 images ``(batch, height, width, 3)`` to floats in 0-1, channels first.

    Waveforms, float ``(batch, samples)``, are returned as they are.
    """
    if images.ndim == 2:
        return images
    return (images.permute(0, 3, 1, 2) / 255).contiguous(memory_format=fast_layout(images.device))


def as_array(maps: Tensor) -> Array:
    """Convert CPU feature maps to NumPy ``(batch, rows, columns, channels)``, rarely copying.

    NumPy lacks bfloat16, so such values keep their bits in an int16 array, for the compiled loops.
    """
    maps = maps.detach().permute(0, 2, 3, 1).contiguous()
    return (maps.view(torch.int16) if maps.dtype == torch.bfloat16 else maps).numpy()
