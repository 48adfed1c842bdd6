"""A frozen network rewritten for speed. Its output moves by rounding only."""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from timm.layers import Conv2dSame
from timm.layers.padding import get_same_padding
from torch import Tensor, nn
from torch.nn.utils.fusion import fuse_conv_bn_weights

from kshf.models.convolution import DEPTHWISE_LANES, Convolution, Pair

_LIMITS = {nn.Identity: (-np.inf, np.inf), nn.ReLU: (0, np.inf), nn.ReLU6: (0, 6)}


class _OneKernel(nn.Module):
    """A convolution and its activation as one :class:`Convolution`."""

    def __init__(self, layer: Any, activation: nn.Module) -> None:
        super().__init__()
        kernel = layer.weight.permute(2, 3, 1, 0).numpy()
        self.convolve = Convolution(
            kernel if layer.groups == 1 else kernel[:, :, 0],
            layer.bias.numpy(),
            stride=layer.stride,
            dilation=layer.dilation,
            limits=_LIMITS[type(activation)],
        )
        is_same = isinstance(layer, Conv2dSame)
        self.padding = None if is_same else tuple((side, side) for side in layer.padding)

    @staticmethod
    def fits(layer: Any, activation: nn.Module) -> bool:
        """Whether there is such a kernel."""
        is_depthwise = layer.groups == layer.in_channels == layer.out_channels >= DEPTHWISE_LANES
        is_plain = layer.padding_mode == "zeros" and isinstance(layer.padding, tuple)
        is_known = type(activation) in _LIMITS and (layer.groups == 1 or is_depthwise)
        return layer.weight.is_cpu and is_plain and is_known

    def forward(self, maps: Tensor) -> Tensor:
        images, own = maps.numpy().transpose(0, 2, 3, 1), self.convolve
        padding: Any = self.padding or _same(images.shape[1:3], own.size, own.stride, own.dilation)
        found = [own(image, padding) for image in images]
        batch = found[0][None] if len(found) == 1 else np.stack(found)
        return torch.from_numpy(batch.transpose(0, 3, 1, 2))


@lru_cache(maxsize=256)
def _same(*geometry: Pair) -> Any:
    """TensorFlow's padding, which puts an odd zero last."""
    totals = map(get_same_padding, *geometry)
    return tuple((total // 2, total - total // 2) for total in totals)


@torch.no_grad()
def fused(network: Any, run: Callable[[Any], Tensor], keep: Callable[[str], bool]) -> Any:
    """A copy with batch norms folded into their convolutions, and on a CPU the activations too.

    The layers whose names ``keep`` accepts still give what they gave. ``run`` applies a network to
    a trial input. If the copy fails it, as when layers do not run in the order in which they are
    listed, the network itself is returned.
    """
    expected, copy = run(network.eval()), deepcopy(network).requires_grad_(False)
    with suppress(RuntimeError, AttributeError, ValueError):
        _fold(copy.body, keep)
        if torch.allclose(run(copy), expected, rtol=1e-3, atol=1e-4 * float(expected.abs().max())):
            return copy
    return network


def _fold(body: nn.Module, keep: Callable[[str], bool]) -> None:
    for path, parent in list(body.named_modules()):
        children: list[tuple[str, Any]] = list(parent.named_children())
        for (name, layer), (following, norm) in pairwise(children):
            is_pair = type(layer) in (nn.Conv2d, Conv2dSame) and isinstance(norm, nn.BatchNorm2d)
            if not is_pair or keep(f"{path}.{name}".lstrip(".")):
                continue
            statistics = norm.running_mean, norm.running_var, norm.eps, norm.weight, norm.bias
            layer.weight, layer.bias = fuse_conv_bn_weights(layer.weight, layer.bias, *statistics)
            activation = getattr(norm, "act", nn.Identity())
            if _OneKernel.fits(layer, activation):
                setattr(parent, name, _OneKernel(layer, activation))
                activation = nn.Identity()
            setattr(parent, following, activation)
