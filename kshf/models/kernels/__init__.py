"""kshf's own compiled routines (kernels), which run some layers faster than torch on a CPU.

The rest of kshf reaches them through the three functions here. With ``own_kernels=False`` each
function leaves the work to torch, and the results differ only by rounding. The imports are late, so
that predicting with a ``tcn`` does not load torch.
"""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numba

from kshf.dsp.types import Array

if TYPE_CHECKING:
    from torch import Tensor

MapsFunction = Callable[[Array], list[Array]]
"""A function from images to chosen layers' outputs, each ``(batch, rows, columns, channels)``."""


class TrainedTCN(Protocol):
    """The interface of a trained temporal convolutional network (``model=tcn``), for prediction.

    Its input is each band's level above its background, from :func:`kshf.images.contrast.contrast`.
    """

    classes: int

    def maps(self, contrasts: Array) -> list[Array]:
        """Return two feature maps: after the 2-D convolutions, and after the last convolution."""
        # Both are (batch, bands, frames, channels).

    def logits(self, contrasts: Array) -> Array:
        """Return the last layer's output, as float64 ``(batch, classes)``."""


def load_tcn(path: Path, shape: Mapping[str, Any], *, own_kernels: bool) -> TrainedTCN:
    """Load a trained TCN for thread-safe prediction; ``shape`` holds its layer sizes."""
    if _is_on(own_kernels):
        from kshf.models.kernels.tcn_inference import CompiledTCN

        return CompiledTCN(path, shape["dilations"])
    from kshf.models.temporal import TorchTCNRunner

    return TorchTCNRunner(path, shape)


def trace_backbone(
    run: "Callable[[Tensor, Callable[[Tensor], None]], None]", image: "Tensor", *, own_kernels: bool
) -> MapsFunction | None:
    """Convert a frozen network to kshf's compiled convolutions, or return ``None`` to use torch.

    ``run(image, take)`` applies the network, and calls ``take`` with each map that is wanted.
    """
    if not _is_on(own_kernels):
        return None
    from kshf.models.kernels.tracing import traced

    return traced(run, image)


def training_kernels(*, own_kernels: bool) -> AbstractContextManager[Any]:
    """Return a context manager in which depthwise convolutions get a faster backward pass."""
    if not _is_on(own_kernels):
        return nullcontext()
    from kshf.models.kernels.depthwise import FastDepthwiseContext

    return FastDepthwiseContext()


def _is_on(own_kernels: bool) -> bool:
    # kshf's kernels need numba's compiler, which NUMBA_DISABLE_JIT turns off.
    return own_kernels and not getattr(numba.config, "DISABLE_JIT", False)
