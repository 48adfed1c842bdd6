"""The interface of a loaded model, and the files that it is loaded from."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.persistence.card import member_path
from kshf.tasks import Task
from kshf.tasks.batches import Answers

Spec = Mapping[str, Any]
"""The entry of ``model.json`` that gives the kind and architecture of one fold's model."""


@dataclass(frozen=True)
class SavedModelFolder:
    """The folder of a saved model, the fold models to load from it, and how to run them.

    ``specs`` maps each fold's name to its model's kind and architecture, from ``model.json``.
    These differ between folds only after a hyperparameter search.
    """

    folder: Path
    specs: Mapping[str, Spec]
    task: Task
    plugins: Sequence[str] = ()
    device: str = "cpu"
    own_kernels: bool = True

    @property
    def spec(self) -> Spec:
        """The first fold's entry in ``model.json``, for reading values that all folds share."""
        return next(iter(self.specs.values()))

    @property
    def may_use_cpu(self) -> bool:
        """Whether the model may run on the CPU, because the user did not ask for a GPU."""
        return self.device in ("auto", "cpu")

    def members_by_spec(self) -> list[tuple[Spec, list[str]]]:
        """Return each architecture with the names of the consecutive folds whose models have it."""
        return [(s, list(names)) for s, names in groupby(self.specs, key=self.specs.__getitem__)]

    def path(self, name: str, suffix: str = ".safetensors") -> Path:
        """Return the path of one of the model's files, or raise if it is missing."""
        return member_path(self.folder, name, suffix)


class Predictor(ABC):
    """Predicts with each fold model of a run. ``SavedModel`` averages their outputs."""

    device: object = "cpu"

    def __init__(self, files: SavedModelFolder) -> None:
        self.files = files

    def inputs(self, samples: Array) -> Array:
        """Preprocess one recording's windows for prediction. Several threads call this at once."""
        return samples

    @abstractmethod
    def answer(self, inputs: Array) -> list[Answers]:
        """Predict from the preprocessed windows of recordings; return each fold model's result."""

    def evidence(self, samples: Array, target: int) -> tuple[int, Array | None]:
        """Return the index of the image that most supports class ``target``, and its saliency map.

        The map's values lie from 0 to 1. It is ``None`` if the model has none.
        """
        outputs = [answers.outputs[:, target] for answers in self.answer(self.inputs(samples))]
        return int(np.mean(outputs, axis=0).argmax()), None

    def networks(self) -> list[tuple[Any, list[Any]]]:
        """Return each torch network with its output layers, for the export to ONNX."""
        raise KshfError(f"export needs a CNN or tcn, and this is {self.files.spec['name']}")
