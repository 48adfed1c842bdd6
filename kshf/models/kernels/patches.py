"""A convolution in bf16 that has more weights than outputs, as the last ones of a ResNet do.

oneDNN takes two or three times as long for their gradient as one product with all patches does.
"""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional


class Patches(torch.autograd.Function):
    """``Patches.apply(images, weight, stride, padding)`` takes tensors of one type."""

    @staticmethod
    def forward(context: Any, images: Tensor, weight: Tensor, stride: Any, padding: Any) -> Tensor:
        context.save_for_backward(images, weight)
        context.geometry = (stride, padding)
        return torch.conv2d(images, weight, None, stride, padding)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor, None, None]:
        (images, weight), (stride, padding) = context.saved_tensors, context.geometry
        wanted = context.needs_input_grad[0], False, False
        of_images, _, _ = torch.ops.aten.convolution_backward(
            gradient, images, weight, None, stride, padding, (1, 1), False, (0, 0), 1, wanted
        )
        patches = functional.pad(images, (padding[1], padding[1], padding[0], padding[0]))
        for axis in (0, 1):
            patches = patches.unfold(2 + axis, weight.shape[2 + axis], stride[axis])
        patches = patches.permute(0, 2, 3, 4, 5, 1).reshape(-1, weight[0].numel())
        sums = gradient.permute(0, 2, 3, 1).flatten(0, 2).T @ patches
        return of_images, sums.view(len(weight), *weight.shape[2:], -1).movedim(3, 1), None, None
