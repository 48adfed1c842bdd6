"""Quicker ways to train some convolutions on a CPU. They differ from torch's by rounding."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional
from torch.overrides import TorchFunctionMode

from kshf.models.kernels import depthwise, winograd

_LEAST_SIDE, _LEAST_PLACES = 7, 512  # of the maps for which Winograd's transforms repay their cost
_MANY_WEIGHTS = 200_000  # From here on a product of matrices beats oneDNN. In bf16 it always does.


class QuickLayers(TorchFunctionMode):
    """Inside this block convolutions take those ways. The network itself is not changed."""

    def __torch_function__(
        self, function: Callable[..., Any], types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        is_layer = function is torch.conv2d and len(args) == 7
        found = _quick(*args) if is_layer and _is_plain(*args) else None
        return function(*args, **(kwargs or {})) if found is None else found


def _is_plain(
    images: Tensor, weight: Tensor, bias: Any, stride: Any, padding: Any, dilation: Any, groups: int
) -> bool:
    """All else is left to torch, and so is saying what is wrong with it."""
    if not (images.is_cpu and images.ndim == weight.ndim == 4 and weight.dtype == torch.float32):
        return False
    fits = images.shape[1] == groups * weight.shape[1] and dilation == (1, 1)
    if torch.is_autocast_enabled("cpu"):
        fits = fits and torch.get_autocast_dtype("cpu") == torch.bfloat16
    else:
        fits = fits and images.dtype == weight.dtype
    are_pairs = all(isinstance(each, tuple) and len(each) == 2 for each in (stride, padding))
    return fits and are_pairs and images.is_contiguous(memory_format=torch.channels_last)


def _quick(
    images: Tensor, weight: Tensor, bias: Any, stride: Any, padding: Any, _: Any, groups: int
) -> Tensor | None:
    is_mixed, size = torch.is_autocast_enabled("cpu"), tuple(weight.shape[2:])
    is_depthwise = groups == len(weight) == images.shape[1] >= depthwise.LANES and bias is None
    if is_depthwise and (is_mixed or max(size) > 3) and weight.requires_grad:
        images = images.bfloat16() if is_mixed else images
        return depthwise.Depthwise.apply(images, weight, stride, padding)
    is_pointwise = (size, padding, groups) == ((1, 1), (0, 0), 1)
    # With a stride and few channels, as at the start of RepVGG, oneDNN's backward pass can crash.
    if is_pointwise and (is_mixed or stride != (1, 1) or weight.numel() >= _MANY_WEIGHTS):
        # The gradient of a slice would not be channels-last.
        places = images if stride == (1, 1) else functional.avg_pool2d(images, 1, stride)
        rows = functional.linear(places.permute(0, 2, 3, 1), weight.flatten(1), bias)
        return rows.permute(0, 3, 1, 2)
    if is_mixed or groups > 1 or stride != (1, 1):
        return None
    is_large = min(images.shape[2:]) >= _LEAST_SIDE and images[:, 0].numel() >= _LEAST_PLACES
    is_wide = all(count % winograd.LANES == 0 for count in weight.shape[:2])
    if (size, padding) == ((3, 3), (1, 1)) and is_large and is_wide:
        maps = winograd.Winograd.apply(images, weight)
        return maps if bias is None else maps.add_(bias[:, None, None])
    return None
