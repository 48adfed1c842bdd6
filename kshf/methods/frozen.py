"""``model.frozen=true``: training only a linear layer, on a fixed network's cached embeddings."""

from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from kshf.cohort import Cohort
from kshf.methods import sentences
from kshf.methods.class_weights import class_weights
from kshf.methods.method import Method, MethodSettings
from kshf.methods.network_predictor import NetworkPredictor, load_weights
from kshf.methods.predictor import Predictor, SavedModelFolder, Spec
from kshf.methods.shared_backbone import SharedBackbone, backbone_file, load_backbone
from kshf.models.checkpoints import save_state
from kshf.models.custom import is_torch_layer
from kshf.persistence.provenance import TrainingSubjects
from kshf.runtime.plugins import targets


class FrozenBackbone(Method):
    """Computes each sample's embedding once, and fits only a linear classifier in each fold."""

    kind = "frozen"
    has_learning_curves = True

    def __init__(self, settings: MethodSettings) -> None:
        super().__init__(settings)
        self.backbone = SharedBackbone(settings)
        self.model, self.weights = self.backbone.model, self.backbone.weights
        self.device = str(self.backbone.network.device)
        self.trainer_settings["max_epochs"] = self.model.head.epochs

    def datamodule(self, cohort: Cohort) -> Any:
        from kshf.data.rows import EmbeddingDataModule

        return self.create_datamodule(
            EmbeddingDataModule,
            cohort,
            embed=self.backbone.network.embed,
            identity=self.data_identity(),
            augment=self.settings.augment.as_dict(),
        )

    def data_identity(self) -> str:
        return self.backbone.identity()

    def module(self, data: Any, seed: int) -> Any:
        from kshf.models.head import LinearHead

        return LinearHead(
            self.backbone.network.head.in_features,
            self.task.outputs,
            penalty=self.model.head.penalty,
            iterations=self.model.head.iterations,
            class_weight=class_weights(self.model.class_weight, data),
            label_smoothing=self.model.label_smoothing,
            task=self.task.spec(),
        )

    def save(self, module: Any, stem: Path, trained_on: TrainingSubjects) -> None:
        self.backbone.save(stem.parent)
        save_state(module.layer(), stem.with_suffix(".safetensors"))

    @classmethod
    def load(cls, files: SavedModelFolder) -> Predictor:
        parts = []
        for spec, names in files.members_by_spec():
            network = load_backbone(files, spec)
            parts.append((network, [load_weights(files, deepcopy(network.head), n) for n in names]))
        return NetworkPredictor(files, parts)

    @classmethod
    def network_file(cls, spec: Spec, member: str) -> str:
        return backbone_file(spec)

    def spec(self) -> dict[str, Any]:
        return super().spec() | self.backbone.spec()

    def needed_code(self) -> list[str]:
        names = targets(self.model.architecture().get("network", {}))
        return [name for name in names if not is_torch_layer(name)]

    def uses_frequency_response(self, details: Mapping[str, Any]) -> bool:
        return "tcn" not in self.model.architecture()

    def describe(self, cohort: Cohort, *, leaky: bool) -> list[str]:
        architecture = self.model.architecture()
        is_named = "backbone" in architecture or "encoder" in architecture
        title = architecture.get("network", {}).get("_target_", self.model.title)
        subject = title if is_named else f"The network, {title},"
        return [
            *sentences.copies(self.settings.augment, cohort, leaky=leaky),
            f"{subject} was frozen at {sentences.start(self.weights)}, and a linear "
            f"head (L2 penalty {self.model.head.penalty:g}) was fitted on its standardised "
            "embeddings.",
            *sentences.backbone_input(self.model),
            *sentences.loss(self.model, self.task),
        ]
