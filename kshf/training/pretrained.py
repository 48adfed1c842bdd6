"""What the methods that hold a network share: its starting weights, and the weights of classes."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import torch

from kshf.cohort.labels import match_class
from kshf.config.models import NetworkConfig
from kshf.config.schema import Recipe
from kshf.data.datamodule import CohortDataModule
from kshf.errors import KshfError
from kshf.inference.card import MURMUR
from kshf.io.hashing import file_sha256
from kshf.messages.console import err, warn
from kshf.models.checkpoints import load_pretrained
from kshf.models.creation import create_network
from kshf.training import sentences
from kshf.training.methods import Method
from kshf.training.provenance import TrainingSubjects, weights_of_run


class Pretrained(Method):
    """Starts from what ``model.weights`` names. ``network`` holds those weights, untrained."""

    def __init__(self, recipe: Recipe, classes: int) -> None:
        super().__init__(recipe, classes)
        self.weights = str(self.model.weights or "none")
        path = self._weights_file(self.weights)
        torch.manual_seed(recipe.seed)
        self.network: Any = create_network(self.architecture(), classes, recipe.plugins)
        if "max_stride" in self.architecture() and not self.network.is_cut:
            err.print(
                f"Note: {self.model.backbone} cannot be cut at model.max_stride="
                f"{self.model.max_stride}, so all its layers are used."
            )
            self.model = self.model.model_copy(update={"max_stride": None})
        if path is not None:
            self.load(path)
            self.weights_sha256, self.seen = file_sha256(path), TrainingSubjects.by(path)

    def architecture(self) -> dict[str, Any]:
        """What :func:`kshf.models.creation.create_network` takes."""
        return self.model.architecture()

    def starting_weights(self) -> str:
        """What the network started from, as a sentence would name it."""
        return sentences.start(self.weights, self.weights_source)

    def load(self, path: Path) -> None:
        """Fill ``network`` from a file."""
        load_pretrained(self.network.backbone, path)

    def spec(self) -> dict[str, Any]:
        return super().spec() | self.architecture()

    def _weights_file(self, weights: str) -> Path | None:
        if weights not in ("imagenet", "none"):
            path = Path(weights).expanduser()
            if weights == MURMUR and not path.is_file() and "tcn" not in self.architecture():
                raise KshfError(f"model.weights={MURMUR} needs model=tcn")
            return path if path.is_file() else weights_of_run(path)
        if weights == "none":
            return None
        if "backbone" not in self.architecture():
            raise KshfError(f"model={self.model.name} has no ImageNet weights")
        # Imported late, since it brings in timm.
        from kshf.models.weights import WeightsUnavailableError

        try:
            path, self.weights_source = _imagenet_weights(self.model.backbone)
            return path
        except WeightsUnavailableError as error:
            if self.recipe.cohort.path is not None:
                raise
            warn(f"The synthetic demo goes on from RANDOM weights, and may learn nothing.\n{error}")
            self.weights = "none"
            return None


@cache
def _imagenet_weights(backbone: str) -> tuple[Path, str]:
    """Looked up once, so that all trials of a search start from the same weights."""
    from kshf.models.weights import find_weights

    path, source = find_weights(backbone)
    return path, str(source)


def class_weights(model: NetworkConfig, data: CohortDataModule) -> list[float] | None:
    """``model.class_weight`` for each class; ``balanced`` counts the fold's training samples."""
    classes, setting = data.cohort.classes, model.class_weight
    if setting is None:
        return None
    if isinstance(setting, dict):
        given = {match_class(n, classes, "model.class_weight"): w for n, w in setting.items()}
        return [float(given.get(name, 1)) for name in classes]
    counts = np.bincount(data.train_samples.target, minlength=len(classes))
    return (counts.mean() / np.maximum(counts, 1)).tolist()
