"""kshf's kernels for a network that may do anything torch allows.

The kernels serve one forward and one backward pass. Whatever goes beyond that is left to torch.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import torch
from torch import Tensor
from torch.autograd.graph import disable_saved_tensors_hooks
from torch.overrides import TorchFunctionMode

from kshf.models.kernels.routes import ROUTED, quick_layer


class GuardedLayers(TorchFunctionMode):
    """As :class:`kshf.models.kernels.quick_layers.QuickLayers`, but without batch norms."""

    def __init__(self, *, int16: bool = False) -> None:
        super().__init__()
        self.int16 = int16

    def __torch_function__(
        self, function: Callable[..., Any], types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        if not torch.compiler.is_compiling() and function in ROUTED:
            # torch.func and forward-mode gradients refuse a kernel by this error. So does a
            # checkpoint, by its hooks: it would repeat the layer outside this block.
            with suppress(RuntimeError), disable_saved_tensors_hooks("A kernel is running."):
                if (found := quick_layer(function, args, kwargs, self.int16)) is not None:
                    return _SecondOrder.apply(found, function, kwargs, *args)
        return function(*args, **kwargs)


class _SecondOrder(torch.autograd.Function):
    """Hands a gradient to the kernel, or to torch's layer if it is to be differentiated in turn."""

    @staticmethod
    def forward(context: Any, found: Tensor, function: Any, kwargs: Any, *args: Any) -> Tensor:
        tensors = [each for each in args if isinstance(each, Tensor)]
        context.save_for_backward(*tensors)
        context.call = function, args[len(tensors) :], kwargs
        return found.detach()  # A view of an input could not be changed in place.

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        tensors, (function, settings, kwargs) = context.saved_tensors, context.call
        if not torch.is_grad_enabled():
            return gradient, *[None] * (2 + len(tensors) + len(settings))

        def layer(*given: Tensor) -> Tensor:
            return function(*(each.to(gradient.dtype) for each in given), *settings, **kwargs)

        with torch.autocast("cpu", enabled=False):
            of_tensors = torch.func.vjp(layer, *tensors)[1](gradient)
        return None, None, None, *of_tensors, *[None] * len(settings)
