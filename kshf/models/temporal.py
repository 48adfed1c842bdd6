"""``model=tcn``: a small temporal convolutional network for grey spectrograms (``data=levels``)."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.images.contrast import BAND_RANGE_DB, DYNAMIC_RANGE_DB, LOUD, QUIET
from kshf.images.levels import RANGE_DB
from kshf.models.checkpoints import read_state
from kshf.models.network import Network, as_array
from kshf.runtime.devices import fast_layout

BANDS = 32


def contrast(images: Tensor) -> Tensor:
    """Return each band's level above its background, in tens of dB, ``(batch, 1, bands, frames)``.

    This removes a stethoscope's frequency response, which adds a constant to each band. Levels are
    floored first, or inaudible ripples in a very clean recording would look like murmurs.
    """
    levels = images[:, :1].float() * RANGE_DB
    ranked = levels[..., ::2].sort(dim=3).values
    loud, quiet = (ranked[..., int(share * ranked.shape[3]), None] for share in (LOUD, QUIET))
    floor = torch.maximum(loud.amax(dim=2, keepdim=True) - DYNAMIC_RANGE_DB, loud - BAND_RANGE_DB)
    return (torch.maximum(levels, floor) - torch.maximum(quiet, floor)) / 10


def _layer(inputs: int, outputs: int, kernel: tuple[int, int], **geometry: object) -> nn.Module:
    convolution = nn.Conv2d(inputs, outputs, kernel, bias=False, **geometry)  # type: ignore[arg-type]
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class TCNLayers(nn.Module):
    """Two 2-D convolutions, then dilated convolutions over time, then attention pooling.

    The attention weights let the network ignore noisy frames.
    """

    def __init__(
        self, classes: int, *, channels: int, width: int, dilations: Sequence[int], dropout: float
    ) -> None:
        super().__init__()
        self.front = nn.Sequential(
            _layer(1, channels, (4, 3), stride=(2, 1), padding=1),
            _layer(channels, 2 * channels, (4, 3), stride=2, padding=1),
        )
        self.merge = _layer(2 * channels, width, (BANDS // 4, 1))
        self.blocks = nn.ModuleList(
            _layer(width, width, (1, 3), padding=(0, step), dilation=(1, step))
            for step in dilations
        )
        self.attention = nn.Conv2d(width, 1, 1)
        self.last = nn.Sequential(nn.Dropout(dropout), nn.Linear(width, classes))

    def maps(self, images: Tensor) -> list[Tensor]:
        """Return the feature maps after the 2-D layers, and after each later layer (height 1)."""
        return self.contrast_maps(contrast(images))

    def contrast_maps(self, contrasts: Tensor) -> list[Tensor]:
        """Return the layers' feature maps, for spectrograms whose background is already removed."""
        if contrasts.shape[2] != BANDS:
            raise KshfError(f"model=tcn needs data.filters={BANDS}")
        maps = [self.front(contrasts.contiguous(memory_format=fast_layout(contrasts.device)))]
        maps.append(self.merge(maps[0]))
        for block in self.blocks:
            maps.append(maps[-1] + block(maps[-1]))
        return maps

    def logits(self, last_map: Tensor) -> Tensor:
        """Pool the last feature map over time by attention, and return the class logits."""
        frames = last_map[:, :, 0].transpose(1, 2).float()
        weights = self.attention(last_map)[:, :, 0].float().softmax(dim=2)
        return self.last((weights.transpose(1, 2) * frames).sum(dim=1))


class TCNNetwork(Network):
    """The ``model=tcn`` network. Its classifier is in ``body``, so pretrained weights cover it."""

    is_shift_invariant = False

    def __init__(self, classes: int, **shape: object) -> None:
        super().__init__()
        self.body, self.head = TCNLayers(classes, **shape), nn.Identity()  # type: ignore[arg-type]
        self.to(memory_format=torch.channels_last)

    def features(self, images: Tensor) -> Tensor:
        return self.trace(images)[1]

    def trace(self, images: Tensor) -> tuple[Tensor | None, Tensor]:
        maps = self.body.maps(images)
        return maps[0], self.body.logits(maps[-1])


class TorchTCNRunner:
    """Predicts with a trained ``model=tcn`` in torch, when ``own_kernels=false`` is set."""

    def __init__(self, path: Path, shape: Mapping[str, Any]) -> None:
        state = {name.removeprefix("body."): value for name, value in read_state(path).items()}
        try:
            self.classes = len(state["last.1.bias"])
            with torch.device("meta"):  # Skip the random weights, which would shift the seeded RNG.
                self.network = TCNLayers(self.classes, **shape).eval()
            self.network.load_state_dict(state, assign=True)
            self.logits(torch.zeros(1, BANDS, 8).numpy())
        except (KeyError, RuntimeError) as error:
            raise KshfError(f"{path} does not fit the network tcn") from error

    @torch.inference_mode()
    def maps(self, contrasts: Array) -> list[Array]:
        first, *_, last = self.network.contrast_maps(torch.from_numpy(contrasts)[:, None])
        return [as_array(first), as_array(last)]

    @torch.inference_mode()
    def logits(self, contrasts: Array) -> Array:
        last = self.network.contrast_maps(torch.from_numpy(contrasts)[:, None])[-1]
        return self.network.logits(last).double().numpy()
