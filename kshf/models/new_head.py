"""Replacing the output layer of a ``tcn`` or custom network, so that the rest can be frozen."""

from pathlib import Path
from typing import Any

from torch import Tensor, nn

from kshf.errors import KshfError
from kshf.messages.wording import some_of
from kshf.models.checkpoints import load_matching
from kshf.models.network import Network


class _BypassedLinear(nn.Linear):
    """A disabled linear layer: it returns its input, but keeps weights so that saved files load."""

    def forward(self, inputs: Tensor) -> Tensor:
        return inputs


class NetworkWithNewHead(Network):
    """Wraps a ``tcn`` or custom network, and puts a new linear layer in place of its classifier.

    That classifier is the last ``nn.Linear`` with one output for each class. If there is none, the
    new layer reads the network's outputs.
    """

    def __init__(self, network: Any, classes: int) -> None:
        super().__init__()
        self.network, self.is_shift_invariant = network, network.is_shift_invariant
        self.classifier, width = None, classes
        for name, layer in reversed(list(network.body.named_modules())):
            if name and isinstance(layer, nn.Linear) and layer.out_features == classes:
                self.classifier, width = name, layer.in_features
                bypassed = _BypassedLinear(width, classes, bias=layer.bias is not None)
                bypassed.load_state_dict(layer.state_dict())
                network.body.set_submodule(name, bypassed)
                break
        network.classes = width  # A custom network checks the width of its output against this.
        self.head = nn.Linear(width, classes)

    @property
    def body(self) -> Any:
        return self.network.body

    @property
    def backbone(self) -> Any:
        return self.network.body

    def load_backbone(self, path: Path) -> None:
        unfit = load_matching(self.body, path)
        if random := [name for name in unfit if name.rpartition(".")[0] != self.classifier]:
            raise KshfError(
                f"these have another shape in {path}, and would be frozen at random values: "
                f"{some_of(random)}. Give the network the sizes that it was trained with"
            )

    def features(self, inputs: Tensor) -> Tensor:
        return self.network.features(inputs)

    def trace(self, images: Tensor) -> tuple[Tensor | None, Tensor]:
        return self.network.trace(images)
