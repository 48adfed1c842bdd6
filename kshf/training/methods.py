"""The interface between a way to learn and the fold loop, and the baselines' use of it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import torch

from kshf.cohort import Cohort
from kshf.config.models import EstimatorConfig
from kshf.config.schema import Recipe
from kshf.data.array_cache import Cache
from kshf.data.datamodule import CohortDataModule
from kshf.data.rows import FeatureDataModule
from kshf.io.atomic import atomic_path
from kshf.messages.console import warn
from kshf.models.baseline import SklearnModule
from kshf.models.classifier import Scored
from kshf.runtime.instantiate import build
from kshf.runtime.plugins import owner, targets
from kshf.training.provenance import TrainingSubjects

D = TypeVar("D", bound=CohortDataModule)

_ONE_STEP = {"accelerator": "cpu", "devices": 1, "enable_checkpointing": False, "max_epochs": 1}


class Method:
    """How one recipe learns. Making one fails at once if it cannot go on."""

    kind: str
    weights: str | None = None
    weights_sha256: str | None = None
    weights_source: str | None = None
    """Where the ImageNet weights came from."""
    seen = TrainingSubjects()
    """Whom the starting weights were trained on."""
    device, precision = torch.device("cpu"), "32-true"
    threads: int | None = 1
    """Small fits gain nothing from more, and on one their result is the same on any machine."""

    def __init__(self, recipe: Recipe, classes: int) -> None:
        self.recipe, self.classes = recipe, classes
        self.model: Any = recipe.model
        self.trainer_settings: dict[str, Any] = dict(_ONE_STEP)
        self.cache = Cache(recipe.cache_dir)
        self.searched = list(recipe.search.dimensions())

    def datamodule(self, cohort: Cohort) -> CohortDataModule:
        """The cohort in the form that this method learns from."""
        raise NotImplementedError

    def module(self, data: Any, seed: int) -> Scored:
        """An untrained module for the fold that ``data`` serves, with nothing of any other."""
        raise NotImplementedError

    def save(self, module: Any, stem: Path, seen: TrainingSubjects) -> None:
        """Store a trained module in the saved model's folder. It was trained on ``seen``."""
        raise NotImplementedError

    def data_identity(self) -> object:
        """Equal for two methods of one recipe if they can share a DataModule."""
        return None

    def scheduler(self) -> dict[str, Any] | None:
        """The settings of its schedule of learning rates."""
        return None

    def needed_code(self) -> list[str]:
        """The dotted names of what a saved model must import, apart from its representation."""
        return []

    def details(self, module: Any, data: Any) -> dict[str, Any]:
        """What the report shows of a trained module."""
        return {}

    def hears_device(self, details: Mapping[str, Any]) -> bool:
        """Whether a stethoscope's frequency response reaches the fold with these details."""
        return True

    def spec(self) -> dict[str, Any]:
        """What a saved model needs in order to rebuild its members."""
        return {"kind": self.kind, "name": self.model.name}

    def describe(self, cohort: Cohort, *, leaky: bool) -> list[str]:
        """Sentences on the model and its training, for a paper's methods section."""
        raise NotImplementedError

    def _serve(self, kind: type[D], cohort: Cohort, **options: Any) -> D:
        data, threads = self.recipe.data.as_dict(), self.recipe.threads
        return kind(cohort, data, cache=self.cache, threads=threads, **options)


class Baseline(Method):
    """An sklearn estimator on named features."""

    kind = "estimator"
    model: EstimatorConfig

    def __init__(self, recipe: Recipe, classes: int) -> None:
        super().__init__(recipe, classes)
        self._estimator()  # A bad setting fails now, and not after the features are made.

    def datamodule(self, cohort: Cohort) -> CohortDataModule:
        return self._serve(FeatureDataModule, cohort)

    def module(self, data: Any, seed: int) -> Scored:
        return SklearnModule(self.classes, self._estimator())

    def save(self, module: Any, stem: Path, seen: TrainingSubjects) -> None:
        from kshf.models.estimators.storage import save_estimator

        with atomic_path(stem.with_suffix(".skops")) as temporary:
            save_estimator(module.estimator, temporary)

    def details(self, module: Any, data: Any) -> dict[str, Any]:
        from kshf.models.estimators.fitted_summary import describe

        wanted = getattr(module.estimator, "n_estimators", 0)
        if 0 < (fitted := len(getattr(module.estimator, "estimators_", ()))) < wanted:
            warn(
                f"{self.model.name} has only {fitted} of its {wanted} trees: boosting ends once a "
                "tree makes no error on the training rows, or does no better than chance."
            )
        return describe(module.estimator, data.feature_names)

    def describe(self, cohort: Cohort, *, leaky: bool) -> list[str]:
        title = self.model.title
        return [f"The classifier was {title}; all scaling and tuning used training data only."]

    def needed_code(self) -> list[str]:
        ours = ("kshf", "sklearn", "imblearn", "numpy", "scipy")
        return [name for name in targets(self.model.estimator) if not owner(name, ours)]

    def _estimator(self) -> Any:
        return build("model.estimator", self.model.estimator)
