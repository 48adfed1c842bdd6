"""The ways to learn that train a whole network."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch

from kshf.cohort import Cohort
from kshf.config.catalogue import shipped
from kshf.config.models import BackboneConfig, CustomConfig, NetworkConfig, TemporalConfig
from kshf.config.schema import Recipe
from kshf.data.datamodule import CohortDataModule
from kshf.data.images import ImageDataModule
from kshf.errors import KshfError
from kshf.messages.console import err
from kshf.messages.wording import listed, some_of
from kshf.models.checkpoints import load_matching, save_state
from kshf.models.cnn import FineTuned
from kshf.models.custom import is_torch_layer
from kshf.models.optimization import create_optimizer, create_scheduler
from kshf.representation import find_representation
from kshf.runtime.instantiate import build
from kshf.runtime.memory import keep_freed_memory
from kshf.runtime.plugins import targets
from kshf.training import sentences
from kshf.training.pretrained import Pretrained, class_weights
from kshf.training.provenance import TrainingSubjects
from kshf.training.trainers import main_device, on_hardware

_LIMITS = ("max_steps", "max_time", "limit_train_batches")


class GradientMethod(Pretrained):
    """Training by an optimiser, over epochs of image batches."""

    kind = "network"
    model: NetworkConfig

    def __init__(self, recipe: Recipe, classes: int) -> None:
        super().__init__(recipe, classes)
        self.trainer_settings = on_hardware(recipe.trainer.as_dict())
        self.device = main_device(self.trainer_settings)
        self.precision = str(self.trainer_settings["precision"])
        self.threads = recipe.threads
        # A bad setting fails now, and not after the images are made.
        optimizer = create_optimizer(self.optimizer(), self.network, 1)
        if scheduler := self.scheduler():
            create_scheduler(scheduler, optimizer, steps=100, epochs=100)
        if recipe.augment.batch:
            build("augment.batch", recipe.augment.batch)
        self.sound_augmentation()

    def sound_augmentation(self) -> dict[str, Any] | None:
        """``augment.sound``, with how the data's pictures show loudness."""
        settings, data = self.recipe.augment.sound, self.recipe.data
        if settings is None:
            return None
        if (shading := find_representation(data.function).shading) is None:
            raise KshfError(
                f"augment=sound needs windows on a fixed band, and data={data.name} gives none. "
                "These fit: levels, logmel, win_cwt"
            )
        return settings.as_dict() | shading(data.as_dict())._asdict()

    def optimizer(self) -> dict[str, Any]:
        """The settings of the optimiser; a config from before that group means the paper's."""
        model = self.model
        return self.recipe.optimizer or {
            "_target_": "torch.optim.SGD",
            "lr": model.learning_rate,
            "momentum": model.momentum,
            "weight_decay": model.weight_decay,
        }

    def scheduler(self) -> dict[str, Any] | None:
        return self.recipe.scheduler or shipped(f"scheduler/{self.model.schedule}")

    def datamodule(self, cohort: Cohort) -> CohortDataModule:
        return self._serve(
            ImageDataModule,
            cohort,
            augment=self.recipe.augment.as_dict(),
            batch_size=self.model.batch_size,
            epoch_size=self.model.epoch_size,
            seed=self.recipe.seed,
        )

    def data_identity(self) -> object:
        return self.model.batch_size, self.model.epoch_size

    def save(self, module: Any, stem: Path, seen: TrainingSubjects) -> None:
        save_state(module.network.state_dict(), stem.with_suffix(".safetensors"), seen.note())

    def _module(self, data: CohortDataModule, seed: int, **options: Any) -> FineTuned:
        keep_freed_memory()
        torch.manual_seed(seed)
        return FineTuned(
            self.architecture(),
            self.classes,
            optimizer=self.optimizer(),
            scheduler=self.scheduler(),
            augment=self.recipe.augment.batch,
            sound=self.sound_augmentation(),
            class_weight=class_weights(self.model, data),
            label_smoothing=self.model.label_smoothing,
            seed=seed,
            plugins=self.recipe.plugins,
            own_kernels=self.recipe.own_kernels,
            refit_batch_norm=self.model.refit_batch_norm,
            **options,
        )

    def _training(self, opening: str, cohort: Cohort, leaky: bool) -> list[str]:
        model, trainer = self.model, self.recipe.trainer.as_dict()
        limits = {name: trainer[name] for name in _LIMITS if name in trainer}
        return [
            *sentences.copies(self.recipe.augment, cohort, leaky=leaky),
            f"{opening} from {self.starting_weights()} for up to "
            f"{self.recipe.trainer.max_epochs} epochs{sentences.arguments(limits)} by "
            f"{sentences.target(self.optimizer())}, with the schedule "
            f"{sentences.target(self.scheduler() or {})} and a batch size of {model.batch_size}.",
            *sentences.loss(model),
            *([sentences.BATCH_NORM] if model.refit_batch_norm else []),
        ]


class FineTuning(GradientMethod):
    """A backbone under a new last layer."""

    model: BackboneConfig

    def __init__(self, recipe: Recipe, classes: int) -> None:
        super().__init__(recipe, classes)
        self.network.layers(self.model.fixed_layers)

    def hears_device(self, details: Mapping[str, Any]) -> bool:
        return set(self.model.channels or ()) != {"contrast"}

    def module(self, data: Any, seed: int) -> FineTuned:
        factor, fixed = self.model.head_rate_factor, self.model.fixed_layers
        module = self._module(data, seed, head_rate_factor=factor, fixed_layers=fixed)
        module.network.load_state_dict(self.network.state_dict())
        torch.manual_seed(seed)
        module.network.head.reset_parameters()
        return module

    def describe(self, cohort: Cohort, *, leaky: bool) -> list[str]:
        model = self.model
        fixed = f", apart from {listed(model.fixed_layers)}," if model.fixed_layers else ""
        head = f"The new last layer had {model.head_rate_factor:g} times the learning rate."
        return [
            *self._training(f"{model.title}{fixed} was fine-tuned", cohort, leaky),
            *sentences.backbone_input(model),
            *([head] if model.head_rate_factor != 1 else []),
        ]


class _WholeNetwork(GradientMethod):
    """Each fold starts from its own random weights, or from all the given ones that fit."""

    loaded: tuple[str, ...] = ()

    def load(self, path: Path) -> None:
        fresh = load_matching(self.network.body, path)
        self.loaded = tuple(name for name in self.network.body.state_dict() if name not in fresh)
        if fresh:
            err.print(
                f"Note: these have another shape in {path}, and start anew: {some_of(fresh)}."
            )

    def module(self, data: Any, seed: int) -> FineTuned:
        module, state = self._module(data, seed), self.network.body.state_dict()
        module.network.body.load_state_dict({n: state[n] for n in self.loaded}, strict=False)
        return module

    def title(self) -> str:
        """The network as a sentence would name it."""
        return self.model.title

    def describe(self, cohort: Cohort, *, leaky: bool) -> list[str]:
        return self._training(f"The model, {self.title()}, was trained", cohort, leaky)


class CustomTraining(_WholeNetwork):
    """A plug-in's network."""

    model: CustomConfig

    def __init__(self, recipe: Recipe, classes: int) -> None:
        super().__init__(recipe, classes)
        if self.weights == "none":  # kshf loaded none, but the network may bring pretrained ones.
            self.weights = "own"

    def title(self) -> str:
        return str(self.model.network["_target_"])

    def needed_code(self) -> list[str]:
        return [name for name in targets(self.model.network) if not is_torch_layer(name)]


class TemporalTraining(_WholeNetwork):
    """``model=tcn``."""

    model: TemporalConfig

    def hears_device(self, details: Mapping[str, Any]) -> bool:
        return False
