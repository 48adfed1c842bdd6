"""Workarounds for two faults of oneDNN, the library that runs torch's convolutions on a CPU.

Each replaces a convolution by other calls of torch that give the same result.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import torch
from torch import Tensor
from torch.autograd.graph import disable_saved_tensors_hooks
from torch.nn import functional
from torch.overrides import TorchFunctionMode

Pair = tuple[int, int]


class OneDNNWorkaroundContext(TorchFunctionMode):
    """A context manager that rewrites strided convolutions on a CPU, to avoid two oneDNN bugs.

    Wrap the forward pass in it. The bugs, a crash and wrong gradients, are in the backward pass.
    """

    def __torch_function__(
        self, function: Callable[..., Any], types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        if is_module_convolution(function, args) and args[3] != (1, 1) and not _is_transformed():
            return _strided(*args)
        return function(*args, **(kwargs or {}))


def is_module_convolution(function: Callable[..., Any], args: Sequence[Any]) -> bool:
    """Return whether an intercepted torch call comes from ``nn.Conv2d``, with numeric padding."""
    if function is not torch.conv2d or len(args) != 7 or args[0].ndim != 4:
        return False
    return all(isinstance(each, tuple) and len(each) == 2 for each in args[3:6])


def _is_transformed() -> bool:
    """Return whether torch.compile or activation checkpointing is on, so no layer may be replaced.

    Checkpointing reruns the layer outside this context and expects the same saved tensors. It is
    detected by its hooks, which torch refuses to disable while they are in use.
    """
    if not torch.compiler.is_compiling():
        with suppress(RuntimeError), disable_saved_tensors_hooks("Hooks are off."):
            return False
    return True


def _strided(
    images: Tensor,
    weight: Tensor,
    bias: Tensor | None,
    stride: Pair,
    padding: Pair,
    dilation: Pair,
    groups: int,
) -> Tensor:
    is_pointwise = (weight.shape[2:], padding) == ((1, 1), (0, 0))
    if is_pointwise and not torch.is_autocast_enabled("cpu"):
        # oneDNN crashes in the fp32 backward pass of a strided 1x1 convolution with few channels,
        # as in RepVGG. So subsample by pooling first; slicing would lose the fast memory layout.
        return torch.conv2d(functional.avg_pool2d(images, 1, stride), weight, bias, groups=groups)
    reach = dilation[1] * (weight.shape[3] - 1) + 1
    if stride[1] > 1 and 0 <= images.shape[3] + 2 * padding[1] - reach < stride[1]:
        # In bfloat16, oneDNN gives wrong weight gradients if the output is one pixel wide. So
        # convolve without the horizontal stride, and keep the first column, which is the same.
        maps = torch.conv2d(images, weight, bias, (stride[0], 1), padding, dilation, groups)
        return maps[..., :1]
    return torch.conv2d(images, weight, bias, stride, padding, dilation, groups)
