"""``model=blend``: a kernel machine on a trained ``tcn``'s layers and classical views."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kshf.cohort import Cohort
from kshf.config.catalogue import shipped
from kshf.config.models import BlendConfig
from kshf.config.schema import Recipe
from kshf.data.array_cache import fingerprint
from kshf.data.datamodule import CohortDataModule
from kshf.data.rows import RecordingDataModule
from kshf.errors import KshfError
from kshf.inference.card import member_path, model_folder, read_card
from kshf.io.atomic import atomic_path
from kshf.io.hashing import file_sha256
from kshf.messages.console import warn
from kshf.messages.wording import counted, listed
from kshf.models.blend import BlendDescriber
from kshf.models.classifier import Scored
from kshf.models.kernels import load_tcn
from kshf.training.methods import Baseline
from kshf.training.provenance import TrainingSubjects

_OF_THE_NETWORK = ("network", "shapes")
_VERSION = 1


class Blend(Baseline):
    """The networks are not trained further, so a recording is described once for all folds."""

    kind = "blend"
    model: BlendConfig

    def __init__(self, recipe: Recipe, classes: int) -> None:
        super().__init__(recipe, classes)
        known, weights = shipped("model/blend")["view_weights"], self.model.view_weights
        if unknown := sorted({*weights, *self.model.optional_views} - set(known)):
            raise KshfError(f"model: no view {unknown[0]}. Choose from: {', '.join(known)}")
        if recipe.data.function == shipped("data/levels")["function"]:
            weights = {name: weights.get(name, 0) for name in _OF_THE_NETWORK}
        used = [name for name, weight in weights.items() if weight > 0]
        self.views = sorted(used, key=lambda name: name in self.model.optional_views)

        self.weights, folder = self.model.weights, model_folder(self.model.weights)
        card = read_card(folder)
        if "tcn" not in card["model"] or card["members"]:
            raise KshfError(f"model.weights: {self.weights} is no run of model=tcn with one shape")
        self.shape, names = (
            card["model"]["tcn"],
            [card["refit"]] if card["refit"] else card["folds"],
        )
        self.files = [member_path(folder, name, ".safetensors") for name in names]
        digests = "".join(map(file_sha256, self.files))
        self.weights_sha256 = hashlib.sha256(digests.encode()).hexdigest()
        for path in self.files:
            self.seen |= TrainingSubjects.by(path)
        if set(self.views).isdisjoint(_OF_THE_NETWORK):
            self._drop_network()

    def datamodule(self, cohort: Cohort) -> CohortDataModule:
        if seen := self.seen.among(cohort)[0]:
            warn(
                f"{self.weights} was trained on {counted(len(seen), 'subject')} of this cohort, so "
                "its views are left out, and the classical views decide alone."
            )
            self._drop_network()
        if not self.views:
            raise KshfError("model.view_weights leaves no view to learn from")
        describer = self.data_identity()
        return self._serve(
            RecordingDataModule, cohort, describe=self._describer(), describer=describer
        )

    def data_identity(self) -> str:
        return fingerprint(_VERSION, self.weights_sha256, self.views, self.recipe.own_kernels)

    def module(self, data: Any, seed: int) -> Scored:
        module: Any = super().module(data, seed)
        if "views" in module.estimator.get_params():
            parts = data.describe.parts(data.cache.view(data.samples.key.iloc[0])[:1])
            module.estimator.set_params(
                views=[(len(parts[name]), self.model.view_weights[name]) for name in self.views],
                optional=sum(name in self.model.optional_views for name in self.views),
            )
        return module

    def save(self, module: Any, stem: Path, seen: TrainingSubjects) -> None:
        for name, source in zip(self.spec()["networks"], self.files, strict=True):
            if not (path := stem.with_name(f"{name}.safetensors")).is_file():
                with atomic_path(path) as draft:
                    draft.write_bytes(source.read_bytes())
        super().save(module, stem, seen)

    def details(self, module: Any, data: Any) -> dict[str, Any]:
        used = getattr(module.estimator, "views_", self.views)
        chosen = {"alpha": module.estimator.alpha_} if hasattr(module.estimator, "alpha_") else {}
        return {"best_params": {"views": " ".join(self.views[: len(used)]), **chosen}}

    def hears_device(self, details: Mapping[str, Any]) -> bool:
        return not {"cycle", "cepstrum"}.isdisjoint(details["best_params"]["views"].split())

    def spec(self) -> dict[str, Any]:
        networks = [f"network_{k}" for k in range(len(self.files))]
        return super().spec() | {"tcn": self.shape, "networks": networks, "views": self.views}

    def describe(self, cohort: Cohort, *, leaky: bool) -> list[str]:
        found = [f"The classifier was {self.model.title}; it was fitted on training data only."]
        found.append(f"The views were {listed(self.views)}.")
        if optional := [name for name in self.views if name in self.model.optional_views]:
            found.append(f"Each training fold decided by inner folds on {listed(optional)}.")
        if self.files:
            source = "kshf's murmur model" if self.weights == "murmur" else "an earlier run"
            found.append(f"The network was {source}, trained on other subjects.")
        return found

    def _describer(self) -> BlendDescriber:
        own_kernels = self.recipe.own_kernels
        networks = [load_tcn(path, self.shape, own_kernels=own_kernels) for path in self.files]
        return BlendDescriber(networks, self.views)

    def _drop_network(self) -> None:
        self.views = [name for name in self.views if name not in _OF_THE_NETWORK]
        self.files, self.seen, self.weights, self.weights_sha256 = (
            [],
            TrainingSubjects(),
            None,
            None,
        )
