"""A quicker backward pass for depthwise convolutions in bf16 on a CPU.

oneDNN has no tuned kernel for those that are strided or wider than 3, and its fallback takes half
of a training step of EfficientNet-Lite0.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from kshf.dsp.types import Array


class QuickDepthwise(TorchFunctionMode):
    """Inside this block such convolutions use our kernel. The network itself is not changed."""

    def __torch_function__(
        self, function: Callable[..., Any], types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        if function is torch.conv2d and len(args) == 7 and _is_slow(*args):
            images, weight, _, stride, padding, _, _ = args
            return _Depthwise.apply(images.bfloat16(), weight, tuple(stride), tuple(padding))
        return function(*args, **(kwargs or {}))


def _is_slow(
    images: Tensor, weight: Tensor, bias: Any, stride: Any, padding: Any, dilation: Any, groups: int
) -> bool:
    in_bf16 = torch.is_autocast_enabled("cpu") and torch.get_autocast_dtype("cpu") == torch.bfloat16
    plain = bias is None and dilation == (1, 1) and isinstance(padding, tuple)
    depthwise = groups == len(weight) == images.shape[1]
    untuned = weight.shape[-1] > 3 or stride != (1, 1)
    return images.is_cpu and weight.requires_grad and in_bf16 and plain and depthwise and untuned


class _Depthwise(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, images: Tensor, weight: Tensor, stride: Any, padding: Any) -> Tensor:
        context.save_for_backward(images, weight := weight.bfloat16())
        context.geometry = (stride, padding)
        return torch.conv2d(images, weight, None, stride, padding, 1, len(weight))

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor, None, None]:
        images, weight = context.saved_tensors
        taps = weight[:, 0].permute(1, 2, 0).float().contiguous()
        of_images, of_taps = torch.empty_like(images.permute(0, 2, 3, 1)).contiguous(), taps * 0
        # One image at a time, so that its float32 sums stay in the cache.
        sums = torch.empty(of_images.shape[1:])
        stride, padding = context.geometry
        for n, (image, pull) in enumerate(zip(_bits(images), _bits(gradient), strict=True)):
            of_image = sums.zero_().numpy()
            _add_gradients(image, pull, taps.numpy(), stride, padding, of_image, of_taps.numpy())
            of_images[n] = sums
        return of_images.permute(0, 3, 1, 2), of_taps.permute(2, 0, 1)[:, None], None, None


def _bits(maps: Tensor) -> Array:
    """bf16 maps as uint16 with the channels last, since NumPy has no such float."""
    return maps.detach().permute(0, 2, 3, 1).contiguous().view(torch.uint16).numpy()


@numba.njit(cache=True, nogil=True, fastmath=True)
def _add_gradients(
    image: Array,
    gradient: Array,
    taps: Array,
    stride: tuple[int, int],
    padding: tuple[int, int],
    of_image: Array,
    of_taps: Array,
) -> None:
    height, width, channels = image.shape
    for y, x in np.ndindex(gradient.shape[:2]):
        for i, j in np.ndindex(taps.shape[:2]):
            row, column = y * stride[0] + i - padding[0], x * stride[1] + j - padding[1]
            if 0 <= row < height and 0 <= column < width:
                for c in range(channels):
                    of_taps[i, j, c] += _widen(image[row, column, c]) * _widen(gradient[y, x, c])
                for c in range(channels):
                    of_image[row, column, c] += taps[i, j, c] * _widen(gradient[y, x, c])


@numba.njit(inline="always")
def _widen(bits: Any) -> Any:
    """A bf16 number is the upper half of a float32."""
    return np.uint32(np.uint32(bits) << np.uint32(16)).view(np.float32)
