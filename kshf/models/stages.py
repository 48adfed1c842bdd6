"""Cutting a backbone short, so that only its early stages (blocks of layers) run."""

from copy import deepcopy
from typing import Any

import torch
from torch import Tensor, nn


class _LastStageDone(Exception):
    """Ends a forward pass early. Its argument is the output of the last stage that is kept."""


def first_stages(backbone: Any, max_stride: int, image: Tensor) -> tuple[nn.Module, int] | None:
    """Return a backbone's early layers, up to a downsampling of ``max_stride``, and their width.

    Run the copy by :func:`stage_maps`. Return ``None`` if all stages or none would be kept, as in a
    vision transformer, or if a stage gives several maps, as in HRNet.
    """
    stages = list(getattr(backbone, "feature_info", ()))
    kept = [stage["module"] for stage in stages if stage["reduction"] <= max_stride]
    if len(kept) in (0, len(stages)):
        return None
    # Stop the forward pass by a hook, because timm can remove layers from only some networks.
    with torch.inference_mode(False), torch.enable_grad():
        backbone = deepcopy(backbone).eval()
        last = dict(backbone.named_modules()).get(kept[-1])
        if last is None:
            return None
        last.register_forward_hook(_stop)
        output = _last_output(backbone, image)
        if not isinstance(output, Tensor):
            return None
        output.sum().backward()
    _remove_unused(backbone, last)
    backbone.zero_grad()
    return backbone.train(), mean_and_variation(_as_maps(backbone, output)).shape[1]


def stage_maps(backbone: Any, images: Tensor) -> Tensor:
    """Run a backbone cut by :func:`first_stages`; return ``(batch, channels, rows, columns)``."""
    return _as_maps(backbone, _last_output(backbone, images))


def mean_and_variation(maps: Tensor) -> Tensor:
    """Return each channel's mean and its SD over time; the SD tells brief from steady sounds."""
    over_time = maps.float().mean(dim=2)
    deviation = (over_time.var(dim=2, correction=0) + 1e-6).sqrt()
    return torch.cat([over_time.mean(dim=2), deviation], dim=1)


def _stop(layer: nn.Module, inputs: object, output: object) -> None:
    raise _LastStageDone(output)


def _last_output(backbone: Any, images: Tensor) -> Any:
    try:
        backbone.forward_features(images)
    except _LastStageDone as done:
        return done.args[0]
    return None


def _as_maps(backbone: nn.Module, output: Tensor) -> Tensor:
    if output.ndim == 3:  # Lay a transformer's tokens out as a feature map of height 1.
        return output.transpose(1, 2)[:, :, None]
    return output.movedim(3, 1) if getattr(backbone, "output_fmt", "NCHW") == "NHWC" else output


def _remove_unused(module: nn.Module, last: nn.Module) -> None:
    """Remove the layers after the cut at ``last``, recognised by having received no gradient."""
    for name, part in module.named_children():
        gradients = [weight.grad for weight in part.parameters()]
        is_unused = gradients and all(gradient is None for gradient in gradients)
        if is_unused and last not in part.modules() and not isinstance(part, nn.ModuleList):
            setattr(module, name, nn.Identity())
        else:
            _remove_unused(part, last)
