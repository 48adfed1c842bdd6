"""Training a whole network by gradient descent."""

from pathlib import Path
from typing import Any

from kshf.cohort import Cohort
from kshf.errors import KshfError
from kshf.messages.console import err
from kshf.messages.wording import some_of
from kshf.methods import sentences
from kshf.methods.class_weights import class_weights
from kshf.methods.method import Method, MethodSettings
from kshf.methods.predictor import Predictor, SavedModelFolder, Spec
from kshf.persistence.provenance import TrainingSubjects
from kshf.representation import find_representation
from kshf.runtime.memory import keep_freed_memory
from kshf.runtime.plugins import targets

_LIMITS = ("max_steps", "max_time", "limit_train_batches")


class GradientMethod(Method):
    """Trains with an optimiser over epochs of batches of images or waveforms.

    Each fold starts from random weights, and then loads every tensor of ``model.weights`` that has
    the right shape. ``network`` holds those starting weights, and is never trained itself.
    """

    kind = "network"
    is_slow = has_learning_curves = True

    def __init__(self, settings: MethodSettings) -> None:
        from kshf.methods.starting_weights import find_starting_weights
        from kshf.models.optimization import create_optimizer, create_scheduler
        from kshf.runtime.accelerators import main_device, on_hardware
        from kshf.runtime.instantiate import build

        super().__init__(settings)
        self.weights = find_starting_weights(settings)
        self.network = self.starting_network()
        self.trainer_settings = on_hardware(settings.trainer.as_dict())
        self.device = str(main_device(self.trainer_settings))
        self.precision = str(self.trainer_settings["precision"])
        self.threads = settings.threads
        # Build the optimiser, scheduler and augmentation now, so that a bad setting fails early.
        optimizer = create_optimizer(self._optimizer(), self.network, 1)
        if scheduler := self.scheduler():
            create_scheduler(scheduler, optimizer, steps=100, epochs=100)
        if settings.augment.batch:
            build("augment.batch", settings.augment.batch)
        self._sound_augmentation()

    def starting_network(self) -> Any:
        """Create the network, and load the starting weights that ``model.weights`` names."""
        from kshf.methods.starting_weights import seeded_network
        from kshf.models.checkpoints import load_matching

        network, path = seeded_network(self.settings), self.weights.path
        unfit = load_matching(network.body, path) if path else []
        self._loaded = [name for name in network.body.state_dict() if path and name not in unfit]
        if unfit:
            err.print(
                f"Note: these have another shape in {path}, and start anew: {some_of(unfit)}."
            )
        return network

    def datamodule(self, cohort: Cohort) -> Any:
        from kshf.data.images import ImageDataModule

        return self.create_datamodule(ImageDataModule, cohort, **self.loader_settings())

    def loader_settings(self) -> dict[str, Any]:
        """Return the augmentation, batch size, epoch size and seed for the training data loader."""
        return {
            "augment": self.settings.augment.as_dict(),
            "batch_size": self.model.batch_size,
            "epoch_size": self.model.epoch_size,
            "seed": self.settings.seed,
        }

    def data_identity(self) -> object:
        return self.model.batch_size, self.model.epoch_size

    def scheduler(self) -> dict[str, Any] | None:
        from kshf.config.catalogue import shipped

        return self.settings.scheduler or shipped(f"scheduler/{self.model.schedule}")

    def module(self, data: Any, seed: int, **options: Any) -> Any:
        module, state = self.random_module(data, seed, **options), self.network.body.state_dict()
        module.network.body.load_state_dict({n: state[n] for n in self._loaded}, strict=False)
        return module

    def random_module(self, data: Any, seed: int, cls: Any = None, **options: Any) -> Any:
        """Create the LightningModule that trains the network, with random weights from ``seed``."""
        import torch

        from kshf.models.cnn import FineTuned

        keep_freed_memory()
        torch.manual_seed(seed)
        return (cls or FineTuned)(
            self.model.architecture(),
            self.task.outputs,
            optimizer=self._optimizer(),
            scheduler=self.scheduler(),
            augment=self.settings.augment.batch,
            sound=self._sound_augmentation(),
            waveform=waveform.as_dict() if (waveform := self.settings.augment.waveform) else None,
            class_weight=class_weights(self.model.class_weight, data),
            label_smoothing=self.model.label_smoothing,
            seed=seed,
            plugins=self.settings.plugins,
            own_kernels=self.settings.own_kernels,
            refit_batch_norm=self.model.refit_batch_norm,
            task=self.task.spec(),
            **options,
        )

    def save(self, module: Any, stem: Path, trained_on: TrainingSubjects) -> None:
        from kshf.models.checkpoints import save_state

        save_state(module.network.state_dict(), stem.with_suffix(".safetensors"), trained_on.note())

    @classmethod
    def load(cls, files: SavedModelFolder) -> Predictor:
        from kshf.methods.network_predictor import NetworkPredictor

        return NetworkPredictor.of_whole_networks(files)

    @classmethod
    def network_file(cls, spec: Spec, member: str) -> str:
        return member

    def spec(self) -> dict[str, Any]:
        return super().spec() | self.model.architecture()

    def opening(self) -> str:
        """Begin the report's sentence on training, as in "The model, ResNet18, was trained"."""
        return f"The model, {self.model.title}, was trained"

    def starting_phrase(self) -> str:
        """Name the starting weights for the report's methods text, such as "random weights"."""
        return sentences.start(self.weights)

    def describe(self, cohort: Cohort, *, leaky: bool) -> list[str]:
        model, trainer = self.model, self.settings.trainer
        limits = {name: value for name, value in trainer.as_dict().items() if name in _LIMITS}
        return [
            *sentences.copies(self.settings.augment, cohort, leaky=leaky),
            f"{self.opening()} from {self.starting_phrase()} for up to "
            f"{trainer.max_epochs} epochs{sentences.arguments(limits)} by "
            f"{sentences.target(self._optimizer())}, with the schedule "
            f"{sentences.target(self.scheduler() or {})} and a batch size of {model.batch_size}.",
            *sentences.loss(model, self.task),
            *([sentences.BATCH_NORM] if model.refit_batch_norm else []),
        ]

    def _optimizer(self) -> dict[str, Any]:
        """Return the ``optimizer`` settings, or by default those of SGD with momentum."""
        return self.settings.optimizer or {
            "_target_": "torch.optim.SGD",
            "lr": self.model.learning_rate,
            "momentum": self.model.momentum,
            "weight_decay": self.model.weight_decay,
        }

    def _sound_augmentation(self) -> dict[str, Any] | None:
        """Return the settings of ``augment.sound``, plus the images' colour map and range in dB."""
        sound, data = self.settings.augment.sound, self.settings.data
        if sound is None:
            return None
        if (shading := find_representation(data.function).shading) is None:
            raise KshfError(
                f"augment=sound needs windows on a fixed band, and data={data.name} gives none. "
                "These fit: levels, logmel, win_cwt"
            )
        return sound.as_dict() | shading(data.as_dict())._asdict()


class CustomTraining(GradientMethod):
    """``model=custom``: trains the plug-in's ``nn.Module`` that ``model.network`` describes."""

    def opening(self) -> str:
        return f"The model, {self.model.network['_target_']}, was trained"

    def needed_code(self) -> list[str]:
        from kshf.models.custom import is_torch_layer

        return [name for name in targets(self.model.network) if not is_torch_layer(name)]
