"""The three ways to learn, behind the one interface that the fold loop uses."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from hydra.utils import instantiate
from lightning.pytorch import LightningModule

from kshf.allocator import keep_freed_memory
from kshf.atomic import atomic_path
from kshf.cohort import Cohort
from kshf.console import warn
from kshf.data.base import CohortDataModule
from kshf.data.cache import Cache, fingerprint
from kshf.data.images import ImageDataModule
from kshf.data.tables import EmbeddingDataModule, FeatureDataModule
from kshf.errors import KshfError
from kshf.models.baseline import SklearnModule
from kshf.models.checkpoints import load_pretrained, save_state
from kshf.models.cnn import FineTuned
from kshf.models.head import LinearHead
from kshf.models.network import Network
from kshf.models.weights import WeightsUnavailableError, file_sha256, find_weights

_ONE_STEP = {"accelerator": "cpu", "devices": 1, "enable_checkpointing": False, "max_epochs": 1}
_EMBEDDING_VERSION = 1


class Method:
    """How one run's config learns. Making one fails at once if it cannot go on."""

    kind: str
    weights: str | None = None
    weights_sha256: str | None = None
    threads: int | None = 1
    """Small fits gain nothing from more, and on one their result is the same on any machine."""

    def __init__(self, config: Mapping[str, Any], classes: int) -> None:
        self.config, self.model, self.classes = config, config["model"], classes
        self.trainer_settings: dict[str, Any] = dict(_ONE_STEP)
        self.shared = {"cache": Cache(config["cache_dir"]), "threads": config["threads"]}

    def datamodule(self, cohort: Cohort) -> CohortDataModule:
        """The cohort in the form that this method learns from."""
        raise NotImplementedError

    def module(self, seed: int) -> LightningModule:
        """An untrained module, with nothing left of any other fold."""
        raise NotImplementedError

    def save(self, module: Any, stem: Path) -> None:
        """Store a trained module in the saved model's folder."""
        raise NotImplementedError

    def details(self, module: Any, data: Any) -> dict[str, Any]:
        """What the report shows of a trained module."""
        return {}

    def spec(self) -> dict[str, Any]:
        """What a saved model needs in order to rebuild its members."""
        return {"kind": self.kind, "name": self.model["name"]}


class Baseline(Method):
    """An sklearn estimator on named features."""

    kind = "estimator"

    def __init__(self, config: Mapping[str, Any], classes: int) -> None:
        super().__init__(config, classes)
        self.module(0)

    def datamodule(self, cohort: Cohort) -> CohortDataModule:
        return FeatureDataModule(cohort, self.config["data"], **self.shared)

    def module(self, seed: int) -> LightningModule:
        try:
            estimator = instantiate(self.model["estimator"], _convert_="all")
        except Exception as error:  # Hydra wraps whatever the constructor raised.
            raise KshfError(f"model.estimator: {error.__cause__ or error}") from error
        return SklearnModule(estimator, self.classes)

    def save(self, module: Any, stem: Path) -> None:
        from kshf.models.estimators.storage import save_estimator

        with atomic_path(stem.with_suffix(".skops")) as temporary:
            save_estimator(module.estimator, temporary)

    def details(self, module: Any, data: Any) -> dict[str, Any]:
        from kshf.models.estimators.description import describe

        return describe(module.estimator, data.feature_names)


class _Pretrained(Method):
    """What starts from a backbone's weights."""

    def __init__(self, config: Mapping[str, Any], classes: int) -> None:
        super().__init__(config, classes)
        backbone, self.weights = self.model["backbone"], str(self.model["weights"] or "none")
        try:
            path = find_weights(backbone, self.weights)
        except WeightsUnavailableError as error:
            if config["cohort"]["path"] is not None:
                raise
            warn(f"The synthetic demo goes on from RANDOM weights, and may learn nothing.\n{error}")
            path, self.weights = None, "none"
        torch.manual_seed(config["seed"])
        self.network = Network(backbone, classes)
        if path is not None:
            load_pretrained(self.network.backbone, path)
            self.weights_sha256 = file_sha256(path)
        self.shared |= {"augment": config["augment"]}

    def spec(self) -> dict[str, Any]:
        return super().spec() | {"backbone": self.model["backbone"]}


class FineTuning(_Pretrained):
    """Every layer of a network is trained."""

    kind = "network"

    def __init__(self, config: Mapping[str, Any], classes: int) -> None:
        super().__init__(config, classes)
        self.trainer_settings, self.threads = dict(config["trainer"]), config["threads"]

    def datamodule(self, cohort: Cohort) -> CohortDataModule:
        batches = {"batch_size": self.model["batch_size"], "seed": self.config["seed"]}
        return ImageDataModule(cohort, self.config["data"], **self.shared, **batches)

    def module(self, seed: int) -> LightningModule:
        keep_freed_memory()
        network = copy.deepcopy(self.network)
        torch.manual_seed(seed)
        network.head.reset_parameters()
        names = ("learning_rate", "head_rate_factor", "momentum", "weight_decay", "schedule")
        return FineTuned(network, seed=seed, **{name: self.model[name] for name in names})

    def save(self, module: Any, stem: Path) -> None:
        save_state(module.network.state_dict(), stem.with_suffix(".safetensors"))


class FrozenBackbone(_Pretrained):
    """Only a linear head is trained, on cached embeddings."""

    kind = "frozen"

    def __init__(self, config: Mapping[str, Any], classes: int) -> None:
        super().__init__(config, classes)
        self.trainer_settings["max_epochs"] = self.model["head"]["epochs"]
        if config["trainer"]["accelerator"] != "cpu" and torch.cuda.is_available():
            self.network.cuda()

    def datamodule(self, cohort: Cohort) -> CohortDataModule:
        weights = self.weights_sha256 or self.config["seed"]
        embedder = fingerprint(_EMBEDDING_VERSION, self.model["backbone"], weights)
        return EmbeddingDataModule(
            cohort, self.config["data"], embed=self.network.embed, embedder=embedder, **self.shared
        )

    def module(self, seed: int) -> LightningModule:
        head = {name: self.model["head"][name] for name in ("penalty", "iterations")}
        return LinearHead(self.network.head.in_features, self.classes, **head)

    def save(self, module: Any, stem: Path) -> None:
        if not (shared := stem.with_name("backbone.safetensors")).is_file():
            save_state(self.network.backbone.state_dict(), shared)
        save_state(module.layer(), stem.with_suffix(".safetensors"))


def choose_method(config: Mapping[str, Any], classes: int) -> Method:
    """The method that a config asks for."""
    if config["model"]["kind"] == "features":
        return Baseline(config, classes)
    return (FrozenBackbone if config["model"]["frozen"] else FineTuning)(config, classes)
