"""Fine-tuning a backbone of timm or torchvision under a new last layer."""

from collections.abc import Mapping
from typing import Any

import torch

from kshf.cohort import Cohort
from kshf.messages.wording import listed
from kshf.methods import sentences
from kshf.methods.gradient import GradientMethod
from kshf.methods.starting_weights import pretrained_backbone


class FineTuning(GradientMethod):
    """Fine-tunes a pretrained backbone. Each fold starts from it with a new, random last layer."""

    def starting_network(self) -> Any:
        network, self.model = pretrained_backbone(self.settings, self.weights)
        network.layers(self.model.fixed_layers)  # Fail early on an unknown layer name.
        return network

    def module(self, data: Any, seed: int, **options: Any) -> Any:
        factor, fixed = self.model.head_rate_factor, self.model.fixed_layers
        module = self.random_module(data, seed, head_rate_factor=factor, fixed_layers=fixed)
        module.network.load_state_dict(self.network.state_dict())
        torch.manual_seed(seed)
        module.network.head.reset_parameters()
        return module

    def uses_frequency_response(self, details: Mapping[str, Any]) -> bool:
        return set(self.model.architecture().get("channels", ())) != {"contrast"}

    def opening(self) -> str:
        fixed = self.model.fixed_layers
        exception = f", apart from {listed(fixed)}," if fixed else ""
        return f"{self.model.title}{exception} was fine-tuned"

    def describe(self, cohort: Cohort, *, leaky: bool) -> list[str]:
        text = [*super().describe(cohort, leaky=leaky), *sentences.backbone_input(self.model)]
        if (factor := self.model.head_rate_factor) != 1:
            text.append(f"The new last layer had {factor:g} times the learning rate.")
        return text
