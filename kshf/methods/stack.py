"""``model=stack``: a classifier on a frozen CNN's middle layers and on hand-designed features."""

from pathlib import Path
from typing import Any

from kshf.cohort import Cohort
from kshf.config.catalogue import shipped
from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.methods import sentences
from kshf.methods.method import MethodSettings
from kshf.methods.predictor import Predictor, SavedModelFolder, Spec
from kshf.methods.shared_backbone import SharedBackbone, backbone_file, load_backbone
from kshf.methods.views import FeatureGroupExtractor, FeatureGroupMethod, FeatureGroupPredictor
from kshf.models.layer_summaries import LayerSummariser
from kshf.persistence.provenance import TrainingSubjects


class Stack(FeatureGroupMethod):
    """Fits a classifier on statistics of a frozen CNN's layers, plus hand-designed features."""

    kind = "stack"
    has_saliency = False

    def __init__(self, settings: MethodSettings) -> None:
        super().__init__(settings)
        self.backbone = SharedBackbone(settings)
        self.weights, self.device = self.backbone.weights, str(self.backbone.network.device)

    def extractor(self) -> FeatureGroupExtractor:
        return _extractor(self.backbone.network, self.spec(), self.settings.own_kernels)

    def data_identity(self) -> object:
        model = self.model
        return self.backbone.identity(), model.layers, model.bands, self.settings.own_kernels

    def view_arguments(self, sizes: dict[str, int]) -> dict[str, Any]:
        known = {*sizes, *shipped("model/stack")["view_weights"]}
        if unknown := set(self.model.view_weights) - known:
            raise KshfError(
                f"model.view_weights: no view {min(unknown)}. Choose from: {', '.join(sizes)}"
            )
        return super().view_arguments(sizes)

    def save(self, module: Any, stem: Path, trained_on: TrainingSubjects) -> None:
        self.backbone.save(stem.parent)
        super().save(module, stem, trained_on)

    @classmethod
    def load(cls, files: SavedModelFolder) -> Predictor:
        return StackPredictor(files)

    @classmethod
    def network_file(cls, spec: Spec, member: str) -> str:
        return backbone_file(spec)

    def spec(self) -> dict[str, Any]:
        layers = {"layers": self.model.layers, "bands": self.model.bands}
        return super().spec() | self.backbone.spec() | layers

    def details(self, module: Any, data: Any) -> dict[str, Any]:
        return {}

    def describe(self, cohort: Cohort, *, leaky: bool) -> list[str]:
        return [
            f"The model was {self.model.title}, with {sentences.start(self.weights)}; "
            "it was fitted on training data only."
        ]


class StackPredictor(FeatureGroupPredictor):
    """Predicts with a saved ``model=stack``, from hand-designed features and a frozen CNN's."""

    runs_on_gpu = True

    def extractor(self, spec: Spec) -> FeatureGroupExtractor:
        network = load_backbone(self.files, spec)
        self.device = network.device
        return _extractor(network, spec, self.files.own_kernels)

    def evidence(self, samples: Array, target: int) -> tuple[int, Array | None]:
        # A recording's images are averaged into one feature row, so there is no saliency map.
        return 0, None


def _extractor(network: Any, spec: Spec, own_kernels: bool) -> FeatureGroupExtractor:
    return FeatureGroupExtractor(
        LayerSummariser(network, spec["layers"], spec["bands"], own_kernels)
    )
