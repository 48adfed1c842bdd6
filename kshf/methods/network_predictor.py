"""Predicting with saved networks in torch."""

from typing import Any

import numpy as np
import torch
from torch import nn

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.methods.predictor import Predictor, SavedModelFolder, Spec
from kshf.models.checkpoints import read_state
from kshf.models.creation import create_network
from kshf.models.gradcam import grad_cam
from kshf.models.network import Network
from kshf.representation import network_inputs
from kshf.runtime.devices import choose_device
from kshf.tasks.batches import Answers


class NetworkPredictor(Predictor):
    """Predicts with torch networks. ``parts`` lists each backbone with its folds' output layers."""

    def __init__(
        self, files: SavedModelFolder, parts: list[tuple[Network, list[nn.Module]]]
    ) -> None:
        super().__init__(files)
        self.parts, self.device = parts, choose_device(files.device)

    @classmethod
    def of_whole_networks(cls, files: SavedModelFolder) -> "NetworkPredictor":
        """Load fold models that each have their own backbone, as after fine-tuning."""
        specs = files.specs.items()
        networks = [load_weights(files, empty_network(files, spec), name) for name, spec in specs]
        return cls(files, [(network, [network.head]) for network in networks])

    @torch.inference_mode()
    def answer(self, inputs: Array) -> list[Answers]:
        answers = []
        for network, heads in self.parts:
            embeddings = torch.from_numpy(network.embed(network_inputs(inputs))).to(network.device)
            for head in heads:
                outputs = self.files.task.activate(head(embeddings).cpu().double().numpy())
                answers.append(Answers(outputs, np.ones(len(inputs), bool)))
        return answers

    def evidence(self, samples: Array, target: int) -> tuple[int, Array | None]:
        best, _ = super().evidence(samples, target)
        if "image" not in (samples.dtype.names or ()):
            return best, None
        maps = [grad_cam(net, heads, samples["image"][best], target) for net, heads in self.parts]
        usable = [heat for heat in maps if heat is not None]
        return best, np.mean(usable, axis=0) if usable else None

    def networks(self) -> list[tuple[Any, list[Any]]]:
        return self.parts


def empty_network(files: SavedModelFolder, spec: Spec) -> Any:
    """Create a fold model's network on the chosen device, without loading its weights."""
    network = create_network(spec, files.task.outputs, files.plugins).eval()
    network.move(choose_device(files.device))
    return network


def load_weights(files: SavedModelFolder, module: Any, name: str) -> Any:
    """Load the saved model's file ``NAME.safetensors`` into ``module``, and return the module."""
    path = files.path(name)
    try:
        module.load_state_dict(read_state(path))
    except RuntimeError as error:
        raise KshfError(f"{path} does not fit the network {files.spec['name']}") from error
    return module
