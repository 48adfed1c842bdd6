"""A 1 by 1 convolution as products of matrices: in bf16 for maps of that type, or else in int16."""

import math
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
import torch
from torch import Tensor

from kshf.dsp.vectors import aligned
from kshf.models.kernels import bfloat, fixed_point
from kshf.models.kernels.late import Promise, late_gradient
from kshf.models.kernels.maps import LANES, as_places, new_maps, panel_count
from kshf.models.kernels.packing import TERMS
from kshf.parallel import Task, in_ranges

_LEAST_TERMS = 1024  # for which a thread repays a part of the weight's gradient of its own


def takes(weight: Tensor) -> bool:
    """Whether :func:`convolve` can take a weight of this shape."""
    return all(
        count >= 64 and count % math.lcm(TERMS, bfloat.TILE) == 0 for count in weight.shape[:2]
    )


def convolve(images: Tensor, weight: Tensor) -> Tensor:
    """The weight is a matrix of float32. Maps in bf16 need ``bfloat.TILE`` places at least."""
    return _Convolution.apply(images, *late_gradient(weight))


class _Convolution(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, images: Tensor, weight: Tensor, promise: Promise) -> Tensor:
        context.save_for_backward(images, weight)
        context.promise = promise
        return _product(images, weight.T)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, None, None]:
        (images, weight), wanted = context.saved_tensors, context.needs_input_grad
        of_images = _product(gradient, weight) if wanted[0] else None
        if wanted[1]:
            context.promise(*_outer_products(gradient, images))
        return of_images, None, None


def _arithmetic(maps: Tensor) -> ModuleType:
    return bfloat if maps.dtype == torch.bfloat16 else fixed_point


def _product(maps: Tensor, weights: Tensor) -> Tensor:
    found = new_maps((len(maps), weights.shape[1], *maps.shape[2:]), maps.dtype)
    kernel, blocks = _arithmetic(maps).product(maps, weights, found)
    in_ranges(kernel, blocks, torch.get_num_threads())
    return found


def _outer_products(pulls: Tensor, maps: Tensor) -> tuple[Tensor, list[Task]]:
    """Empty parts of the weight's gradient, and the tasks that fill them.

    Threads share out the places, and if those are few the gradient's rows.
    """
    left, right, threads = as_places(pulls), as_places(maps), torch.get_num_threads()
    parts, height = min(threads, len(left) // _LEAST_TERMS + 1), left.shape[1]
    sums = aligned((parts, height, right.shape[1]), np.float32)
    step = -(-panel_count(height) // (threads // parts)) * LANES
    kernel = _arithmetic(maps).sum_outer_products
    return torch.from_numpy(sums), [
        partial(kernel, *part, above, min(above + step, height))
        for part in zip(
            np.array_split(left, parts), np.array_split(right, parts), sums, strict=True
        )
        for above in range(0, height, step)
    ]
