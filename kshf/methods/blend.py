"""``model=blend``: a classifier on hand-designed features and those of trained ``tcn`` networks."""

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial, reduce
from operator import or_
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from kshf.dsp.summaries.over_time import mean_and_spread
from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.images.contrast import contrast
from kshf.io.atomic import atomic_path
from kshf.io.hashing import file_sha256
from kshf.messages.console import warn
from kshf.messages.wording import counted, listed
from kshf.methods.method import MethodSettings
from kshf.methods.predictor import Predictor, SavedModelFolder, Spec
from kshf.methods.views import FeatureGroupExtractor, FeatureGroupMethod, FeatureGroupPredictor
from kshf.models.kernels import TrainedTCN, load_tcn
from kshf.persistence.card import MURMUR_MODELS, member_path, model_folder, read_card
from kshf.persistence.provenance import StartingWeights, TrainingSubjects

if TYPE_CHECKING:
    from kshf.cohort import Cohort
    from kshf.data.datamodule import CohortDataModule

_NETWORK_VIEWS = ("network", "shapes")
_VIEW_WORDS = {
    "network": "the networks' last layers",
    "shapes": "the first network's 2-D layers",
    "cycle_contrast": "band levels through the cycle relative to diastole",
    "cycle_spread": "the variation of band levels between beats",
    "modulation": "the modulation spectrum",
    "cycle": "band levels through the cycle",
    "cepstrum": "statistics of the cepstrum",
}
_VERSION = 1


class Blend(FeatureGroupMethod):
    """Trains ``model=blend``: a classifier on hand-designed features and a frozen TCN's."""

    kind = "blend"
    reads_contrast = True

    def __init__(self, settings: MethodSettings) -> None:
        from kshf.config.catalogue import shipped

        super().__init__(settings)
        model = self.model
        known, weights = shipped("model/blend")["view_weights"], model.view_weights
        if unknown := sorted({*weights, *model.optional_views} - set(known)):
            raise KshfError(f"model: no view {unknown[0]}. Choose from: {', '.join(known)}")
        # data=levels has no hand-designed features, so keep only those of the networks.
        if settings.data.function == shipped("data/levels")["function"]:
            weights = {name: weights.get(name, 0) for name in _NETWORK_VIEWS}
        used = [name for name, weight in weights.items() if weight > 0]
        self.views = sorted(used, key=lambda name: name in model.optional_views)

        card = read_card(folder := model_folder(model.weights))
        if "tcn" not in card["model"] or "new_head" in card["model"] or card["members"]:
            raise KshfError(f"model.weights: {model.weights} is no run of model=tcn with one shape")
        self.shape = card["model"]["tcn"]
        names = [card["refit"]] if card["refit"] else card["folds"]
        self.files = [member_path(folder, name, ".safetensors") for name in names]
        self.weights = StartingWeights(
            model.weights,
            sha256=hashlib.sha256("".join(map(file_sha256, self.files)).encode()).hexdigest(),
            trained_on=reduce(or_, map(TrainingSubjects.of_weights, self.files)),
        )
        if set(self.views).isdisjoint(_NETWORK_VIEWS):
            self._drop_networks()

    def datamodule(self, cohort: "Cohort") -> "CohortDataModule":
        """Create the DataModule; drop the pretrained networks if they saw any of its subjects."""
        if subjects := self.weights.trained_on.among(cohort).certain:
            warn(
                f"{self.weights.name} was trained on {counted(len(subjects), 'subject')} of this "
                "cohort, so its views are left out, and the classical views decide alone."
            )
            self._drop_networks()
        if not self.views:
            raise KshfError("model.view_weights leaves no view to learn from")
        return super().datamodule(cohort)

    def extractor(self) -> FeatureGroupExtractor:
        return _extractor(self.files, self.spec(), self.settings.own_kernels)

    def data_identity(self) -> object:
        return _VERSION, self.weights.sha256, self.views, self.settings.own_kernels

    def view_arguments(self, sizes: dict[str, int]) -> dict[str, Any]:
        optional = sum(name in self.model.optional_views for name in sizes)
        return super().view_arguments(sizes) | {"optional": optional}

    def save(self, module: Any, stem: Path, trained_on: TrainingSubjects) -> None:
        for name, source in zip(self.spec()["networks"], self.files, strict=True):
            if not (path := stem.with_name(f"{name}.safetensors")).is_file():
                with atomic_path(path) as draft:
                    draft.write_bytes(source.read_bytes())
        super().save(module, stem, trained_on)

    @classmethod
    def load(cls, files: SavedModelFolder) -> Predictor:
        return BlendPredictor(files)

    def spec(self) -> dict[str, Any]:
        networks = [f"network_{k}" for k in range(len(self.files))]
        return super().spec() | {"tcn": self.shape, "networks": networks, "views": self.views}

    def details(self, module: Any, data: Any) -> dict[str, Any]:
        used = getattr(module.estimator, "views_", self.views)
        chosen = {"alpha": module.estimator.alpha_} if hasattr(module.estimator, "alpha_") else {}
        return {"best_params": {"views": " ".join(self.views[: len(used)]), **chosen}}

    def uses_frequency_response(self, details: Mapping[str, Any]) -> bool:
        return not {"cycle", "cepstrum"}.isdisjoint(details["best_params"]["views"].split())

    def describe(self, cohort: "Cohort", *, leaky: bool) -> list[str]:
        text = [f"The model was {self.model.title}; it was fitted on training data only."]
        if self.files:
            source = "an earlier run, trained on other subjects"
            if self.weights.name in MURMUR_MODELS:
                source = (
                    f"kshf's {self.weights.name} model, trained on CirCor children outside this "
                    "cohort"
                )
            text.append(f"The frozen networks were those of {source}.")
        return text

    def describe_folds(self, details: Sequence[Mapping[str, Any]]) -> list[str]:
        uses = Counter(view for each in details for view in each["best_params"]["views"].split())
        groups = [
            _VIEW_WORDS[view]
            + (f" (in {count} of {len(details)} folds)" if count < len(details) else "")
            for view, count in uses.items()
        ]
        text = [f"The groups of features were {listed(groups)}."]
        if optional := [view for view in self.views if view in self.model.optional_views]:
            kept = "" if any(uses[view] for view in optional) else ", and none did"
            text.append(
                "Each fold decided on its training subjects whether to add groups that depend more "
                f"on the stethoscope{kept}."
            )
        return text

    def _drop_networks(self) -> None:
        self.views = [name for name in self.views if name not in _NETWORK_VIEWS]
        self.files, self.weights = [], StartingWeights()


class BlendPredictor(FeatureGroupPredictor):
    """Predicts with a saved ``model=blend``, from hand-designed and TCN features."""

    def extractor(self, spec: Spec) -> FeatureGroupExtractor:
        paths = [self.files.path(name) for name in spec["networks"]]
        return _extractor(paths, spec, self.files.own_kernels)

    def evidence(self, samples: Array, target: int) -> tuple[int, Array | None]:
        from kshf.methods.blend_saliency import blend_saliency

        return blend_saliency(self, samples, target)


def _extractor(paths: Sequence[Path], spec: Spec, own_kernels: bool) -> FeatureGroupExtractor:
    networks = [load_tcn(path, spec["tcn"], own_kernels=own_kernels) for path in paths]
    return FeatureGroupExtractor(partial(_tcn_views, networks), spec["views"])


def _tcn_views(networks: Sequence[TrainedTCN], images: Array) -> dict[str, Array]:
    """Return the TCNs' two feature groups: all their last layers, and the first's 2-D layers."""
    if not networks:
        return {}
    windows = contrast(images)
    maps = [network.maps(windows) for network in networks]
    last_layers = np.concatenate([_over_time(last) for _, last in maps])
    return {"network": last_layers, "shapes": _over_time(maps[0][0])}


def _over_time(maps: Array) -> Array:
    """Return the mean and SD over time of each band and channel, averaged over the windows."""
    return np.concatenate(mean_and_spread(maps), axis=1).mean(axis=0).ravel()
