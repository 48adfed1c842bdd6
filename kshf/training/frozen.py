"""The ways to learn in which all folds share one unchanging backbone."""

from pathlib import Path
from typing import Any

from kshf.cohort import Cohort
from kshf.config.catalogue import shipped
from kshf.config.models import BackboneConfig, StackConfig
from kshf.config.schema import Recipe
from kshf.data.array_cache import fingerprint
from kshf.data.datamodule import CohortDataModule
from kshf.data.rows import EmbeddingDataModule, RecordingDataModule
from kshf.errors import KshfError
from kshf.features.profiles import view_sizes
from kshf.models.checkpoints import save_state
from kshf.models.classifier import Scored
from kshf.models.head import LinearHead
from kshf.training import sentences
from kshf.training.methods import Baseline
from kshf.training.pretrained import Pretrained, class_weights
from kshf.training.provenance import TrainingSubjects
from kshf.training.trainers import main_device

_EMBEDDING_VERSION = 1
_OF_THE_WEIGHTS = ("backbone", "max_stride")


class _Frozen(Pretrained):
    def __init__(self, recipe: Recipe, classes: int) -> None:
        super().__init__(recipe, classes)
        self.device = main_device(recipe.trainer.as_dict())
        self.network.move(self.device)

    def spec(self) -> dict[str, Any]:
        """If a search varies the backbone, each form of it is saved in a file of its own."""
        architecture = self.architecture()
        form = "_".join(str(architecture[n]) for n in _OF_THE_WEIGHTS if n in architecture)
        is_searched = any(f"model.{name}" in self.searched for name in _OF_THE_WEIGHTS)
        own_file = {"backbone_file": f"backbone_{form}"} if is_searched else {}
        return super().spec() | own_file

    def _identity(self, *settings: Any) -> str:
        """What keys the backbone's output in the cache; random weights follow from the seed."""
        weights = self.weights_sha256 or self.recipe.seed
        return fingerprint(_EMBEDDING_VERSION, self.architecture(), weights, settings)

    def _save_backbone(self, folder: Path) -> None:
        path = folder / f"{self.spec().get('backbone_file', 'backbone')}.safetensors"
        if not path.is_file():
            save_state(self.network.backbone.state_dict(), path, self.seen.note())


class FrozenBackbone(_Frozen):
    """Only a linear head is trained, on cached embeddings."""

    kind = "frozen"
    model: BackboneConfig

    def __init__(self, recipe: Recipe, classes: int) -> None:
        super().__init__(recipe, classes)
        self.trainer_settings["max_epochs"] = self.model.head.epochs

    def datamodule(self, cohort: Cohort) -> CohortDataModule:
        return self._serve(
            EmbeddingDataModule,
            cohort,
            embed=self.network.embed,
            embedder=self.data_identity(),
            augment=self.recipe.augment.as_dict(),
        )

    def data_identity(self) -> str:
        return self._identity()

    def module(self, data: Any, seed: int) -> Scored:
        return LinearHead(
            self.network.head.in_features,
            self.classes,
            penalty=self.model.head.penalty,
            iterations=self.model.head.iterations,
            class_weight=class_weights(self.model, data),
            label_smoothing=self.model.label_smoothing,
        )

    def save(self, module: Any, stem: Path, seen: TrainingSubjects) -> None:
        self._save_backbone(stem.parent)
        save_state(module.layer(), stem.with_suffix(".safetensors"))

    def describe(self, cohort: Cohort, *, leaky: bool) -> list[str]:
        return [
            *sentences.copies(self.recipe.augment, cohort, leaky=leaky),
            f"{self.model.title} was frozen at {self.starting_weights()}, and a logistic "
            f"head (L2 penalty {self.model.head.penalty:g}) was fitted on its standardised "
            "embeddings.",
            *sentences.backbone_input(self.model),
            *sentences.loss(self.model),
        ]


class Stack(_Frozen, Baseline):
    """An estimator on one row per recording, made by a frozen network and classical views."""

    kind = "stack"
    model: StackConfig

    def datamodule(self, cohort: Cohort) -> CohortDataModule:
        from kshf.models.stack import Describer  # It imports timm, which takes seconds.

        model = self.model
        describe = Describer(self.network, model.layers, model.bands, self.recipe.own_kernels)
        return self._serve(
            RecordingDataModule, cohort, describe=describe, describer=self.data_identity()
        )

    def data_identity(self) -> str:
        return self._identity(self.model.layers, self.model.bands, self.recipe.own_kernels)

    def module(self, data: Any, seed: int) -> Scored:
        module: Any = super().module(data, seed)
        if "views" in module.estimator.get_params():
            sizes = view_sizes(data.cache.view(data.samples.key.iloc[0]))
            sizes = {"network": data.matrix.shape[1] - sum(sizes.values()), **sizes}
            weights = self.model.view_weights
            if unknown := set(weights) - {*sizes, *shipped("model/stack")["view_weights"]}:
                raise KshfError(
                    f"model.view_weights: no view {min(unknown)}. Choose from: {', '.join(sizes)}"
                )
            views = [(size, weights.get(name, 1.0)) for name, size in sizes.items()]
            module.estimator.set_params(views=views)
        return module

    def save(self, module: Any, stem: Path, seen: TrainingSubjects) -> None:
        self._save_backbone(stem.parent)
        super().save(module, stem, seen)

    def details(self, module: Any, data: Any) -> dict[str, Any]:
        return {}

    def spec(self) -> dict[str, Any]:
        return super().spec() | {"layers": self.model.layers, "bands": self.model.bands}

    def describe(self, cohort: Cohort, *, leaky: bool) -> list[str]:
        return [
            f"The classifier was {self.model.title}, with {self.starting_weights()}; "
            "it was fitted on training data only."
        ]
