"""A network's maps as the kernels take them."""

import torch
from torch import Tensor

from kshf.dsp.types import Array


def as_array(maps: Tensor) -> Array:
    """``(batch, rows, columns, channels)``, which shares its memory with channels-last maps.

    bfloat16 comes as int16, which is how :mod:`kshf.dsp.vectors` knows it.
    """
    maps = maps.detach().permute(0, 2, 3, 1).contiguous()
    return (maps.view(torch.int16) if maps.dtype == torch.bfloat16 else maps).numpy()
