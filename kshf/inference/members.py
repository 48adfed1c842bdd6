"""The trained members of a saved model, rebuilt from their files. These kinds need no torch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.images.contrast import contrast
from kshf.inference.card import member_path
from kshf.models.kernels import TrainedTCN, load_tcn

if TYPE_CHECKING:
    from kshf.inference.torch_members import Networks

Spec = Mapping[str, Any]

Answers = tuple[Array, Array]
"""Probabilities ``(samples, classes)``, and which samples are answered."""


@dataclass(frozen=True)
class Stored:
    """Some fold models of one run. ``specs`` describes each; a search can make them differ."""

    folder: Path
    specs: Mapping[str, Spec]
    classes: int
    plugins: Sequence[str] = ()
    device: str = "cpu"
    own_kernels: bool = True

    @property
    def spec(self) -> Spec:
        """The first member's, for what they all share."""
        return next(iter(self.specs.values()))

    def alike(self) -> list[tuple[Spec, list[str]]]:
        """Each run of members that share a description."""
        return [(s, list(names)) for s, names in groupby(self.specs, key=self.specs.__getitem__)]

    def path(self, name: str, suffix: str = ".safetensors") -> Path:
        """A member's file."""
        return member_path(self.folder, name, suffix)

    def tcn(self, name: str, spec: Spec) -> TrainedTCN:
        """The ``tcn`` in the file of this name."""
        return load_tcn(self.path(name), spec["tcn"], own_kernels=self.own_kernels)


class Members:
    """The models whose mean a saved model is."""

    device: object = "cpu"

    def __init__(self, stored: Stored) -> None:
        self.stored = stored

    def inputs(self, samples: Array) -> Array:
        """The work on one recording's samples that can be done beside that on others."""
        return samples

    def answer(self, inputs: Array) -> list[Answers]:
        """What each member makes of the :meth:`inputs` of one recording, or of several joined."""
        raise NotImplementedError

    def evidence(self, samples: Array, target: int) -> tuple[int, Array | None]:
        """The picture that speaks most for a class, and where in it the evidence lies, in 0-1."""
        votes = np.mean(
            [found[:, target] for found, _ in self.answer(self.inputs(samples))], axis=0
        )
        return int(votes.argmax()), None

    def as_networks(self, purpose: str) -> "Networks":
        """These members as networks in torch, which ``purpose`` needs them to be."""
        raise KshfError(f"{purpose} needs a CNN or tcn, and this is {self.stored.spec['name']}")


class Estimators(Members):
    """sklearn estimators."""

    def __init__(self, stored: Stored) -> None:
        from kshf.models.estimators.storage import load_estimator

        super().__init__(stored)
        paths = (stored.path(name, ".skops") for name in stored.specs)
        self.estimators = [load_estimator(path, stored.plugins) for path in paths]

    def answer(self, inputs: Array) -> list[Answers]:
        from kshf.models.answers import estimate

        pairs = zip(self.estimators, self.rows(inputs), strict=True)
        return [estimate(estimator, rows, self.stored.classes) for estimator, rows in pairs]

    def rows(self, inputs: Array) -> list[Array]:
        """Each estimator's input."""
        return [structured_to_unstructured(inputs, copy=True)] * len(self.estimators)


class Described(Estimators):
    """Estimators on one row for each recording, which a frozen network helps to make."""

    def __init__(self, stored: Stored) -> None:
        super().__init__(stored)
        self.describers = [(self.describer(spec), len(names)) for spec, names in stored.alike()]

    def describer(self, spec: Spec) -> Any:
        """The function from a recording's pictures to its row."""
        raise NotImplementedError

    def inputs(self, samples: Array) -> Array:
        rows = [describe(samples)[0] for describe, _ in self.describers]
        return np.array([tuple(rows)], [(str(k), "f4", row.shape) for k, row in enumerate(rows)])

    def rows(self, inputs: Array) -> list[Array]:
        return [inputs[str(k)] for k, (_, n) in enumerate(self.describers) for _ in range(n)]


class Blends(Described):
    """``model=blend``."""

    def describer(self, spec: Spec) -> Any:
        from kshf.models.blend import BlendDescriber

        networks = [self.stored.tcn(name, spec) for name in spec["networks"]]
        return BlendDescriber(networks, spec["views"])

    def evidence(self, samples: Array, target: int) -> tuple[int, Array | None]:
        from kshf.inference.torch_members import blend_evidence

        return blend_evidence(self, samples, target)


class Temporals(Members):
    """``model=tcn`` on a CPU."""

    def __init__(self, stored: Stored) -> None:
        super().__init__(stored)
        self.networks = [stored.tcn(name, spec) for name, spec in stored.specs.items()]

    def inputs(self, samples: Array) -> Array:
        windows = contrast(samples["image"])
        return np.stack([network.probabilities(windows) for network in self.networks], axis=1)

    def answer(self, inputs: Array) -> list[Answers]:
        return [(each, np.ones(len(each), bool)) for each in inputs.swapaxes(0, 1)]

    def evidence(self, samples: Array, target: int) -> tuple[int, Array | None]:
        return self.as_networks("Grad-CAM").evidence(samples, target)

    def as_networks(self, purpose: str) -> "Networks":
        from kshf.inference.torch_members import Networks

        return Networks(replace(self.stored, device="cpu"))


def load_members(stored: Stored) -> Members:
    """Members of the kind that their description names."""
    kind = stored.spec["kind"]
    if kind == "network" and "tcn" in stored.spec and stored.device in ("auto", "cpu"):
        return Temporals(stored)
    if kind in ("estimator", "blend"):
        if stored.device not in ("auto", "cpu"):
            raise KshfError(f"{stored.spec['name']} runs on the CPU only, not on {stored.device}")
        return Estimators(stored) if kind == "estimator" else Blends(stored)
    from kshf.inference.torch_members import Networks, Stacks

    return {"stack": Stacks, "network": Networks, "frozen": Networks}[kind](stored)
