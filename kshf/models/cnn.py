"""The LightningModule that trains or fine-tunes a whole network by gradient descent."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.optim.swa_utils import update_bn

from kshf.models.creation import create_network
from kshf.models.kernels import training_kernels
from kshf.models.network import as_input
from kshf.models.onednn import OneDNNWorkaroundContext
from kshf.models.optimization import create_optimizer, create_scheduler
from kshf.models.sound_augmentation import SoundAugmentation
from kshf.models.task_module import LogitTrainingModule
from kshf.models.waveform_augmentation import WaveformAugmentation
from kshf.runtime.instantiate import build
from kshf.tasks import load_task
from kshf.tasks.batches import Batch

Settings = Mapping[str, Any]

_REFIT_BATCHES = 8


class FineTuned(LogitTrainingModule):
    """Trains a network on batches of uint8 images ``(batch, height, width, 3)`` and class numbers.

    A batch may hold float waveforms ``(batch, samples)`` instead.
    All arguments are plain values, so that ``load_from_checkpoint`` needs none but ``plugins``.

    Parameters
    ----------
    network : ``{"backbone": name}``, or ``{"network": {"_target_": ...}}`` for your own.
    classes : how many there are.
    optimizer, scheduler, augment : each a ``_target_`` with its arguments, as in ``conf``.
    sound : the arguments of a :class:`kshf.models.sound_augmentation.SoundAugmentation`.
    waveform : those of a :class:`kshf.models.waveform_augmentation.WaveformAugmentation`.
    head_rate_factor : the new last layer's learning rate over that of the others.
    fixed_layers : parts of a backbone that are not trained.
    class_weight : one weight for each class.
    plugins : the modules that ``network`` may come from. A checkpoint does not keep them.
    label_smoothing : from 0 to under 1.
    seed : of the augmentation.
    own_kernels : whether a backbone's depthwise layers may train on kshf's kernel on a CPU.
    refit_batch_norm : before validation and after training, recompute the batch norms' statistics
        on the latest training batches without ``sound`` and ``augment``, as test images will be.
    task : ``task``, ``classes`` and the like as in ``model.json``; by default classification.

    Examples
    --------
    >>> adamw = {"_target_": "torch.optim.AdamW"}
    >>> FineTuned({"backbone": "resnet18"}, 2, optimizer=adamw).hparams.classes
    2
    """

    def __init__(
        self,
        network: Settings,
        classes: int,
        *,
        optimizer: Settings,
        scheduler: Settings | None = None,
        augment: Settings | None = None,
        sound: Settings | None = None,
        waveform: Settings | None = None,
        head_rate_factor: float = 1,
        fixed_layers: Sequence[str] = (),
        class_weight: Sequence[float] | None = None,
        label_smoothing: float = 0,
        seed: int = 0,
        plugins: Sequence[str] = (),
        own_kernels: bool = True,
        refit_batch_norm: bool = False,
        task: Settings | None = None,
    ) -> None:
        super().__init__(load_task(task or {"classes": classes}), class_weight, label_smoothing)
        self.save_hyperparameters(ignore="plugins", logger=False)
        self.network = create_network(network, classes, plugins)
        for layer in self.network.layers(fixed_layers):
            layer.requires_grad_(False)
        self.augment: Any = None
        self.change_sound: Any = SoundAugmentation(**sound) if sound else None
        if waveform:
            self.change_sound = WaveformAugmentation(**waveform)
        self._latest: deque[Tensor] = deque(maxlen=_REFIT_BATCHES if refit_batch_norm else 0)

    def setup(self, stage: str) -> None:
        # Build the augmentation only for training, so a checkpoint cannot run code when loaded.
        if stage == "fit" and self.hparams["augment"] and self.augment is None:
            # Assign through __dict__, so that the augmentation stays out of the saved weights.
            self.__dict__["augment"] = build("augment.batch", self.hparams["augment"])

    def forward(self, images: Tensor) -> Tensor:
        return self.network(as_input(images))

    def training_step(self, batch: Batch, index: int) -> Tensor:
        # Seed from the step number, so that a resumed run draws the same random numbers.
        steps = [self.hparams["seed"], self.global_step, self.global_rank]
        if within_step := index % self.trainer.accumulate_grad_batches:
            steps.append(within_step)
        torch.manual_seed(int(np.random.SeedSequence(steps).generate_state(1)[0]))
        pixels, targets = batch
        self._latest.append(pixels)
        images = as_input(pixels)
        if self.change_sound is not None:
            with torch.autocast(self.device.type, enabled=False):
                images, targets = self.change_sound(images, self.task.soft_targets(targets))
        if self.augment is not None:
            images = self.augment(images)
        if self.device.type != "cpu":
            return self.logged_loss(self.network(images), targets)
        own_kernels = self.hparams["own_kernels"] and self.network.is_plain_torch
        with OneDNNWorkaroundContext(), training_kernels(own_kernels=own_kernels):
            logits = self.network(images)
        return self.logged_loss(logits, targets)

    def on_validation_start(self) -> None:
        self._refit_batch_norm()

    def on_train_epoch_end(self) -> None:
        trainer = self.trainer
        is_stopped = trainer.should_stop or trainer.global_step == trainer.max_steps
        if is_stopped or self.current_epoch + 1 == trainer.max_epochs:
            self._refit_batch_norm()
        # Forget the batches kept for refitting batch norm, so that a resumed run behaves the same.
        self._latest.clear()

    def _refit_batch_norm(self) -> None:
        if self._latest:
            update_bn(map(as_input, self._latest), self.network)
            self._latest.clear()

    def configure_optimizers(self) -> Any:
        trainer, settings = self.trainer, self.hparams
        self.network.move(self.device)
        # Use torch's faster "fused" optimiser only where it is safe: Lightning cannot clip its
        # gradients in mixed precision, and an fp16 overflow in step one breaks SGD's momentum.
        fused = not trainer.gradient_clip_val and not str(trainer.precision).startswith("16")
        optimizer = create_optimizer(
            settings["optimizer"], self.network, settings["head_rate_factor"], fused=fused
        )
        if settings["scheduler"] is None:
            return optimizer
        steps, epochs = int(trainer.estimated_stepping_batches), trainer.max_epochs or 1
        scheduler = create_scheduler(settings["scheduler"], optimizer, steps=steps, epochs=epochs)
        return {"optimizer": optimizer, "lr_scheduler": scheduler}
