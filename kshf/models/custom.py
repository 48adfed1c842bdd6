"""The user's own ``nn.Module`` as a network."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from kshf.errors import KshfError
from kshf.models.network import Network
from kshf.runtime.instantiate import build
from kshf.runtime.plugins import locate, targets


class CustomNetwork(Network):
    """Wraps a user's ``nn.Module``, built from ``model.network`` with the argument ``classes``."""

    def __init__(self, settings: Mapping[str, Any], classes: int, plugins: Sequence[str]) -> None:
        super().__init__()
        for name in targets(settings):
            if not is_torch_layer(name):
                locate(name, plugins)
        # Refuse Hydra's ${...}, through which a saved model could read environment variables.
        if "${" in repr(settings):
            raise KshfError("model.network holds an interpolation that is not resolved")
        self.body = build("model.network", {**settings, "classes": classes})
        if not isinstance(self.body, nn.Module) or not list(self.body.parameters()):
            raise KshfError(f"{settings['_target_']} must give an nn.Module that has weights")
        self.head, self.classes = nn.Identity(), classes

    def features(self, images: Tensor) -> Tensor:
        # Make the channels-last images contiguous, or a .view() in the user's code would fail.
        logits = self.body(images.contiguous())
        shape: Any = getattr(logits, "shape", ())
        if len(shape) != 2 or shape[1] != self.classes:
            raise KshfError(
                f"{type(self.body).__name__} must give logits of shape (batch, {self.classes}), "
                f"not {tuple(shape) or type(logits).__name__}"
            )
        return logits

    def trace(self, images: Tensor) -> tuple[Tensor | None, Tensor]:
        outputs: list[Tensor] = []

        def keep(layer: nn.Module, inputs: object, maps: Tensor) -> Tensor:
            outputs.append(maps)
            return maps.clone()  # The next layer may work in place.

        convolutions = (layer for layer in self.body.modules() if isinstance(layer, nn.Conv2d))
        hooks = [layer.register_forward_hook(keep) for layer in convolutions]
        try:
            # Turn torch.compile off: Grad-CAM needs gradients of maps inside compiled blocks.
            with torch.compiler.set_stance("force_eager"):
                logits = self.features(images)
        finally:
            for hook in hooks:
                hook.remove()
        return outputs[-1] if outputs else None, logits


def is_torch_layer(name: str) -> bool:
    """Return whether ``name`` is a layer such as ``torch.nn.Linear``, which needs no plug-in."""
    module, _, attribute = name.rpartition(".")
    layer = getattr(nn, attribute, None) if module == "torch.nn" else None
    return isinstance(layer, type) and issubclass(layer, nn.Module)
