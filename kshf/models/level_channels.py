"""Turning grey spectrograms (``data=levels``) into the three channels of an ImageNet network."""

from collections.abc import Sequence

import torch
from torch import Tensor

from kshf.models.temporal import contrast

# Grey values minus the first, times the second, put -40 dB at 0 and -20 dB at 1.
_USUAL_SHADE, _PER_SHADE = 0.6, 5.0


def level_channels(images: Tensor, names: Sequence[str]) -> Tensor:
    """Turn grey spectrograms into the three channels ``names``, ``(batch, 3, bands, frames)``.

    Each channel has a mean near 0 and an SD near 1.
    ``contrast`` is each band's level above its background, ``level`` the level itself, and
    ``spectrum`` each band's median level. Only the first is independent of the stethoscope.
    """
    levels = (images[:, :1].float() - _USUAL_SHADE) * _PER_SHADE
    # Take the median by sorting, because ONNX has no median operator.
    ranked = levels[..., ::2].sort(dim=3).values
    channels = {
        "contrast": contrast(images) - 0.5,
        "level": levels,
        "spectrum": ranked[..., ranked.shape[3] // 2, None].expand_as(levels),
    }
    return torch.cat([channels[name] for name in names], dim=1)
