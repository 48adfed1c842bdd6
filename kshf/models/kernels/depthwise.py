"""A depthwise convolution with a quicker backward pass on a CPU.

oneDNN has no tuned kernel for the gradient of weights that are wider than 3, or strided in bf16.
Its fallback takes a sixth of a training step of EfficientNet-Lite0, and half in bf16.
"""

from functools import partial
from typing import Any

import numpy as np
import torch
from numba import njit
from torch import Tensor

from kshf.dsp.types import Array
from kshf.dsp.vectors import load, store
from kshf.parallel import in_ranges

LANES = 32
"""The fewest channels that it takes."""


class Depthwise(torch.autograd.Function):
    """``Depthwise.apply(images, weight, stride, padding)`` computes in the images' precision."""

    @staticmethod
    def forward(context: Any, images: Tensor, weight: Tensor, stride: Any, padding: Any) -> Tensor:
        context.save_for_backward(images, weight := weight.to(images.dtype))
        context.geometry = (stride, padding)
        return torch.conv2d(images, weight, None, stride, padding, 1, len(weight))

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor, None, None]:
        images, weight, gradient = (each.float() for each in (*context.saved_tensors, gradient))
        of_images, (stride, padding) = None, context.geometry
        if context.needs_input_grad[0]:
            geometry = stride, padding, (1, 1), False, (0, 0), len(weight)
            of_images, _, _ = torch.ops.aten.convolution_backward(
                gradient, images, weight, None, *geometry, (True, False, False)
            )
        return of_images, _of_weight(images, gradient, weight.shape, stride, padding), None, None


def _of_weight(images: Tensor, gradient: Tensor, shape: Any, stride: Any, padding: Any) -> Tensor:
    """Each image has sums of its own, so the result does not depend on the number of threads."""
    maps, pulls = (x.detach().permute(0, 2, 3, 1).contiguous().numpy() for x in (images, gradient))
    starts = np.arange(0, shape[0], LANES).clip(max=shape[0] - LANES)
    sums = np.zeros((len(maps), len(starts), *shape[2:], LANES), np.float32)
    kernel = partial(_add_products, maps, pulls, starts, (stride, padding), sums)
    in_ranges(kernel, len(maps), torch.get_num_threads())
    found = np.empty(shape, np.float32)
    found[starts[:, None] + np.arange(LANES), 0] = sums.sum(axis=0).transpose(0, 3, 1, 2)
    return torch.from_numpy(found)


@njit(cache=True, nogil=True)
def _add_products(
    maps: Array, pulls: Array, starts: Array, geometry: Any, sums: Array, first: int, last: int
) -> None:
    (_, height, width, _), (_, rows, columns, _) = maps.shape, pulls.shape
    stride, padding = geometry
    for image, y, panel, i in np.ndindex(last - first, rows, len(starts), sums.shape[2]):
        n, row, start = first + image, y * stride[0] + i - padding[0], starts[panel]
        for j in range(sums.shape[3] if 0 <= row < height else 0):
            shift, total = j - padding[1], load(LANES, sums, (n, panel, i, j, 0))
            left, right = -(shift // stride[1]), (width - 1 - shift) // stride[1]
            for x in range(max(left, 0), min(right + 1, columns)):
                values = load(LANES, maps, (n, row, x * stride[1] + shift, start))
                total = total + values * load(LANES, pulls, (n, y, x, start))
            store(total, sums, (n, panel, i, j, 0))
