"""The trained members of a saved model, rebuilt from their files."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.lib.recfunctions import structured_to_unstructured
from torch import nn

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.models.baseline import estimate
from kshf.models.checkpoints import read_state
from kshf.models.gradcam import grad_cam
from kshf.models.network import Network

Answers = tuple[Array, Array]
"""Probabilities ``(samples, classes)``, and which samples are answered."""


class Members:
    """Some fold models of one run."""

    def __init__(
        self, folder: Path, names: Sequence[str], spec: Mapping[str, Any], classes: int
    ) -> None:
        self.folder, self.names, self.spec, self.classes = folder, names, spec, classes

    def answer(self, samples: Array) -> list[Answers]:
        """What each member makes of one recording's samples."""
        raise NotImplementedError

    def parts(self) -> list[tuple[Network, list[nn.Linear]]]:
        """Each distinct backbone, with the heads that sit on it."""
        raise KshfError(f"{self.spec['name']} is not a CNN")

    def grad_cam(self, image: Array, target: int) -> Array | None:
        """The members' mean Grad-CAM in [0, 1], if they have one."""
        return None

    def path(self, name: str, suffix: str) -> Path:
        """A member's file, which must lie in the model's own folder."""
        path = self.folder / f"{Path(name).name}{suffix}"
        if not path.is_file():
            raise KshfError(f"{path} is missing; a saved model needs its whole folder")
        return path


class Estimators(Members):
    """sklearn estimators."""

    def __init__(self, *arguments: Any) -> None:
        from kshf.models.estimators.storage import load_estimator

        super().__init__(*arguments)
        self.estimators = [load_estimator(self.path(name, ".skops")) for name in self.names]

    def answer(self, samples: Array) -> list[Answers]:
        rows = structured_to_unstructured(samples, copy=True)
        return [estimate(estimator, rows, self.classes) for estimator in self.estimators]


class Networks(Members):
    """Fine-tuned networks, or heads on one frozen backbone."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        _ = self._parts

    def parts(self) -> list[tuple[Network, list[nn.Linear]]]:
        return self._parts

    @torch.inference_mode()
    def answer(self, samples: Array) -> list[Answers]:
        answers = []
        for network, heads in self.parts():
            embeddings = torch.from_numpy(network.embed(samples["image"]))
            for head in heads:
                probabilities = head(embeddings).double().softmax(dim=1).numpy()
                answers.append((probabilities, np.ones(len(samples), bool)))
        return answers

    def grad_cam(self, image: Array, target: int) -> Array | None:
        maps = [grad_cam(network, heads, image, target) for network, heads in self.parts()]
        found = [heat for heat in maps if heat is not None]
        return np.mean(found, axis=0) if found else None

    @cached_property
    def _parts(self) -> list[tuple[Network, list[nn.Linear]]]:
        if self.spec["kind"] == "network":
            networks = [self._fill(self._network(), name) for name in self.names]
            return [(network, [network.head]) for network in networks]
        shared = self._network()
        self._fill(shared.backbone, "backbone")
        heads = [nn.Linear(shared.head.in_features, self.classes) for _ in self.names]
        return [(shared, [self._fill(*pair) for pair in zip(heads, self.names, strict=True)])]

    def _network(self) -> Network:
        return Network(self.spec["backbone"], self.classes).eval()

    def _fill(self, module: Any, name: str) -> Any:
        path = self.path(name, ".safetensors")
        try:
            module.load_state_dict(read_state(path))
        except RuntimeError as error:
            raise KshfError(f"{path} does not fit a {self.spec['backbone']}") from error
        return module


MEMBERS = {"estimator": Estimators, "network": Networks, "frozen": Networks}
