"""A block in which a network trains on kshf's kernels, without being changed itself."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional
from torch.overrides import TorchFunctionMode

from kshf.models.kernels.batch_norm import Normalised
from kshf.models.kernels.maps import clipping_limits
from kshf.models.kernels.routes import ROUTED, quick_batch_norm, quick_layer


class QuickLayers(TorchFunctionMode):
    """Inside this block layers take the quicker ways of a CPU. Results differ by rounding.

    A batch norm's output is written only when the next call of torch shows whether a shortcut or a
    ReLU can be done in the same pass. TorchScript and extensions in C++ bypass this block and would
    read it too early, so the block is for networks that are known to call plain layers only.

    With ``int16``, 1 by 1 convolutions of float32 maps are rounded as in
    :mod:`kshf.models.kernels.fixed_point`.
    """

    def __init__(self, *, int16: bool = False) -> None:
        super().__init__()
        self.int16 = int16
        self._unwritten: Normalised | None = None

    def __exit__(self, *error: Any) -> None:
        super().__exit__(*error)
        self._write()

    def __torch_function__(
        self, function: Callable[..., Any], types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        kwargs, found = kwargs or {}, None
        if self._unwritten and _joins(self._unwritten, function, args, kwargs):
            return args[0]
        self._write()
        if function in ROUTED:
            found = quick_layer(function, args, kwargs, self.int16)
        elif function is functional.batch_norm:
            self._unwritten = quick_batch_norm(*args, **kwargs)
            found = self._unwritten.output if self._unwritten else None
        return function(*args, **kwargs) if found is None else found

    def _write(self) -> None:
        unwritten, self._unwritten = self._unwritten, None
        if unwritten:
            unwritten.write()


def _joins(norm: Normalised, function: Callable[..., Any], args: Any, kwargs: Any) -> bool:
    """Hand the batch norm a call that changes its output in place, if it can take it."""
    output = norm.output
    if not (args and args[0] is output and torch.is_grad_enabled()) or norm.is_clipped:
        return False
    if kwargs.get("inplace") and (limits := clipping_limits(function, kwargs)):
        norm.clip(*limits)
        return True
    if function is Tensor.add_ and norm.shortcut is None and not kwargs and len(args) == 2:
        added = args[1]
        is_other = type(added) is Tensor and added is not output
        if is_other and (added.shape, added.dtype) == (output.shape, output.dtype):
            norm.add(added)
            return True
    return False
