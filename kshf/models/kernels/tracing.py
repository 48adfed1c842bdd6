"""Converting a frozen torch network to a list of convolutions that runs without torch."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional
from torch.overrides import TorchFunctionMode

from kshf.dsp.types import Array
from kshf.models.kernels.chain import Convolution, ConvolutionChain
from kshf.models.network import as_array


class _UnsupportedOperation(Exception):
    """The network uses an operation that kshf's compiled convolutions cannot run."""


def traced(
    run: Callable[[Tensor, Callable[[Tensor], None]], None], image: Tensor
) -> ConvolutionChain | None:
    """Record the layers that ``run(image, take)`` calls, so that they can run without torch.

    ``run`` applies the network, and calls ``take`` with each feature map that is wanted.
    Return ``None`` if the network has layers other than convolutions, batch norms, ReLUs and plain
    shortcuts, or if the outputs differ for ``image``. EfficientNet-Lite and MobileNetV2 work.
    """
    recorder = _LayerRecorder(image)
    try:
        with recorder:
            run(image, recorder.take)
        chain = ConvolutionChain(recorder.layers, recorder.wanted)
        pairs = zip(chain(as_array(image)), recorder.outputs, strict=True)
    except (_UnsupportedOperation, ValueError, TypeError, IndexError):
        return None
    agrees = all(np.abs(a - b).max() <= 1e-4 * np.abs(b).max() for a, b in pairs)
    return chain if agrees else None


class _LayerRecorder(TorchFunctionMode):
    def __init__(self, image: Tensor) -> None:
        super().__init__()
        self.layers: list[Convolution] = []
        self.wanted: list[int] = []
        self.outputs: list[Array] = []
        self._inputs: list[Tensor] = []
        self._latest, self._unpadded, self._padding = image, image, np.zeros((2, 2), int)
        self._is_taking = False

    def take(self, maps: Tensor) -> None:
        self._is_taking = True
        self.wanted.append(len(self.layers) - 1)
        self.outputs.append(as_array(maps).copy())  # Copy: the next layer may overwrite maps.
        self._is_taking = False

    def __torch_function__(
        self, function: Callable[..., Any], types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        result = function(*args, **(kwargs or {}))
        if self._is_taking or not isinstance(result, Tensor):
            return result
        if args[0] is not self._latest:
            raise _UnsupportedOperation
        if function is functional.pad and not (kwargs or {}).get("value"):
            self._padding += np.reshape(args[1], (2, 2))[::-1]
        else:
            self._record(function, *args[1:], **(kwargs or {}))
            self._unpadded = result
        self._latest = result
        return result

    def _record(self, function: Callable[..., Any], *args: Any, **kwargs: Any) -> None:
        if function is torch.conv2d:
            return self._convolve(*args, **kwargs)
        last = self.layers[-1]
        is_open = not last.shortcut and len(self.layers) - 1 not in self.wanted
        is_linear = is_open and np.isinf(last.limits).all()
        if is_linear and function is functional.batch_norm:
            _fold_batch_norm(last, *args, **kwargs)
        elif is_linear and (limits := _clipping_limits(function, kwargs)):
            last.limits = limits
        elif is_open and function in (Tensor.add, Tensor.add_) and not kwargs:
            last.shortcut = 1 + [each is args[0] for each in self._inputs[::-1]].index(True)
        else:
            raise _UnsupportedOperation
        return None

    def _convolve(
        self, weight: Tensor, bias: Any, stride: Any, padding: Any, dilation: Any, groups: int
    ) -> None:
        kernel = weight.detach().numpy().transpose(2, 3, 1, 0)
        if groups > 1 and weight.shape[:2] != (groups, 1):
            raise _UnsupportedOperation
        sides: Any = (self._padding + np.reshape(padding, (-1, 1))).tolist()
        bias = np.zeros(len(weight)) if bias is None else bias.detach().numpy()
        kernel = kernel if groups == 1 else kernel[:, :, 0]
        self.layers.append(Convolution(kernel, bias, tuple(stride), tuple(dilation), sides))
        self._inputs.append(self._unpadded)
        self._padding[:] = 0


def _clipping_limits(function: Any, settings: Mapping[str, Any]) -> tuple[float, float] | None:
    """Return the output range of a ReLU, ReLU6 or hardtanh; ``None`` for other functions."""
    if function is functional.hardtanh:
        return settings["min_val"], settings["max_val"]
    if function is functional.relu6:
        return 0, 6
    return (0, np.inf) if function is functional.relu else None


def _fold_batch_norm(
    layer: Convolution, mean: Any, variance: Any, weight: Any, bias: Any, eps: float, **_: Any
) -> None:
    scale = (weight / (variance + eps).sqrt()).detach().numpy()
    layer.kernel = layer.kernel * scale
    layer.bias = (layer.bias - mean.numpy()) * scale + bias.detach().numpy()
