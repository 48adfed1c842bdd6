"""Which calls of torch take a kernel of ours in training on a CPU.

Each function takes the arguments of torch's own. It gives ``None`` where torch is as quick, and for
all that is unusual, so that torch also says what is wrong with it.
"""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from kshf.models.kernels import bfloat, depthwise, patches, pointwise, pooling, sliding, winograd
from kshf.models.kernels.batch_norm import Normalised
from kshf.models.kernels.maps import LANES

_SAME_3_BY_3 = (3, 3), (1, 1), (1, 1)  # size, stride and padding
_LEAST_SIDE, _LEAST_PLACES = 7, 512  # of the maps for which Winograd's transforms repay their cost
_LEAST_VALUES = 500_000  # of the maps for which a batch norm, pooling or product repays our Python
_MANY_WEIGHTS = 200_000  # From here on a product of matrices beats oneDNN. In bf16 it always does.

ROUTED = torch.conv2d, functional.max_pool2d


def quick_layer(function: Any, args: Any, kwargs: Any, int16: bool) -> Tensor | None:
    """For a function in ``ROUTED``, as a module calls it."""
    if function is torch.conv2d:
        return _convolution(*args, int16=int16)
    return _max_pool(*args, **kwargs)


def _convolution(*arguments: Any, int16: bool) -> Tensor | None:
    if len(arguments) != 7 or not _is_plain(*arguments):
        return None
    images, weight, bias, stride, padding, _, groups = arguments
    if groups > 1:
        is_depthwise = groups == len(weight) == images.shape[1] >= LANES
        is_taken = is_depthwise and bias is None and weight.requires_grad
        return _depthwise(images, weight, stride, padding) if is_taken else None
    if (weight.shape[2:], padding) == ((1, 1), (0, 0)):
        return _pointwise(images, weight, bias, stride, int16)
    return _dense(images, weight, bias, stride, padding)


def quick_batch_norm(
    maps: Tensor,
    running_mean: Any,
    running_var: Any,
    weight: Any,
    bias: Any,
    training: bool,
    momentum: float,
    eps: float,
) -> Normalised | None:
    """For ``batch_norm``. The running statistics are updated, and the output is yet unwritten."""
    if not (training and _is_large(maps)) or (count := maps[:, 0].numel()) < 2:
        return None
    for each in (running_mean, running_var, weight, bias):
        if each is None or (each.shape, each.dtype) != (maps.shape[1:2], torch.float32):
            return None
    found = Normalised(maps, weight, bias, eps)
    unbiased = found.variance * count / (count - 1)
    for running, now in ((running_mean, found.mean), (running_var, unbiased)):
        running.lerp_(torch.from_numpy(now.astype(np.float32)), momentum)
    return found


def _max_pool(
    maps: Tensor, size: Any, stride: Any, padding: Any, dilation: Any, **flags: bool
) -> Tensor | None:
    geometry = size, stride, padding
    if dilation != 1 or any(flags.values()) or not all(type(each) is int for each in geometry):
        return None
    fits = stride > 0 and 0 <= 2 * padding < size <= min([pooling.WIDEST, *maps.shape[2:]])
    return pooling.MaxPool.apply(maps, *geometry) if fits and _is_large(maps) else None


def _is_large(maps: Tensor) -> bool:
    """Whether they are large, and as the kernels take them."""
    is_fit = maps.is_cpu and maps.dtype in (torch.float32, torch.bfloat16)
    is_fit = is_fit and maps.is_contiguous(memory_format=torch.channels_last)
    return is_fit and maps.shape[1] >= LANES and maps.numel() >= _LEAST_VALUES


def _is_plain(
    images: Tensor, weight: Tensor, bias: Any, stride: Any, padding: Any, dilation: Any, groups: int
) -> bool:
    if not (images.is_cpu and images.ndim == weight.ndim == 4 and weight.dtype == torch.float32):
        return False
    fits = images.shape[1] == groups * weight.shape[1] and dilation == (1, 1)
    if torch.is_autocast_enabled("cpu"):
        fits = fits and torch.get_autocast_dtype("cpu") == torch.bfloat16
    else:
        fits = fits and images.dtype == weight.dtype
    are_pairs = all(isinstance(each, tuple) and len(each) == 2 for each in (stride, padding))
    return fits and are_pairs and images.is_contiguous(memory_format=torch.channels_last)


def _depthwise(images: Tensor, weight: Tensor, stride: Any, padding: Any) -> Tensor | None:
    is_mixed, size = torch.is_autocast_enabled("cpu"), tuple(weight.shape[2:])
    images = images.bfloat16() if is_mixed else images
    if (size, stride, padding) == _SAME_3_BY_3:
        return sliding.Sliding.apply(images, weight)
    if is_mixed or max(size) > 3:
        return depthwise.Depthwise.apply(images, weight, stride, padding)
    return None


def _pointwise(
    images: Tensor, weight: Tensor, bias: Any, stride: Any, int16: bool
) -> Tensor | None:
    is_mixed = torch.is_autocast_enabled("cpu")
    is_ours = bfloat.REPAYS if is_mixed else int16
    is_ours = is_ours and pointwise.takes(weight) and images.numel() >= _LEAST_VALUES
    # With a stride and few channels, as at the start of RepVGG, oneDNN's backward pass can crash.
    if not (is_ours or is_mixed or stride != (1, 1) or weight.numel() >= _MANY_WEIGHTS):
        return None
    # The gradient of a slice would not be channels-last.
    places = images if stride == (1, 1) else functional.avg_pool2d(images, 1, stride)
    if is_ours and places[:, 0].numel() >= (bfloat.TILE if is_mixed else 1):
        places = places.bfloat16() if is_mixed else places
        return _biased(pointwise.convolve(places, weight.flatten(1)), bias)
    rows = functional.linear(places.permute(0, 2, 3, 1), weight.flatten(1), bias)
    return rows.permute(0, 3, 1, 2)


def _dense(images: Tensor, weight: Tensor, bias: Any, stride: Any, padding: Any) -> Tensor | None:
    places = images[:, 0].numel()
    if torch.is_autocast_enabled("cpu"):
        is_heavy = weight[0].numel() * math.prod(stride) > places
        if is_heavy and weight.requires_grad and bias is None:
            return patches.Patches.apply(images.bfloat16(), weight.bfloat16(), stride, padding)
        return None
    is_large = min(images.shape[2:]) >= _LEAST_SIDE and places >= _LEAST_PLACES
    is_wide = all(count % LANES == 0 for count in weight.shape[:2])
    is_usual = (weight.shape[2:], stride) == ((3, 3), (1, 1)) and padding in ((0, 0), (1, 1))
    if is_usual and is_large and is_wide:
        return _biased(winograd.Winograd.apply(images, weight, padding[0]), bias)
    return None


def _biased(maps: Tensor, bias: Tensor | None) -> Tensor:
    return maps if bias is None else maps.add_(bias[:, None, None])
