"""``model=transfer``: the average of a ``tcn`` and a linear classifier on a frozen encoder.

The two make different errors on a new device. The ``tcn`` ignores the device's frequency response,
and the encoder was trained on far more sound.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from kshf.cohort import Cohort
from kshf.data.array_cache import fingerprint
from kshf.dsp.types import Array
from kshf.images.contrast import contrast
from kshf.messages.console import err
from kshf.methods import sentences
from kshf.methods.class_weights import class_weights
from kshf.methods.method import MethodSettings
from kshf.methods.network_predictor import load_weights
from kshf.methods.predictor import Predictor, SavedModelFolder
from kshf.methods.shared_backbone import SharedBackbone, load_backbone
from kshf.methods.tcn import TCNPredictor, TCNTraining
from kshf.models.checkpoints import save_state
from kshf.persistence.card import MURMUR_MODELS
from kshf.persistence.provenance import StartingWeights, TrainingSubjects


class TCNWithEncoder(TCNTraining):
    """Trains two models to be averaged: a TCN, and a linear classifier on a frozen encoder."""

    kind = "transfer"

    def __init__(self, settings: MethodSettings) -> None:
        super().__init__(settings)
        waveforms = settings.data.model_copy(update={"kind": "waveforms"})
        model = self.model.frozen_encoder(settings.data)
        self.encoder = SharedBackbone(replace(settings, model=model, data=waveforms))
        self._start_from(self.weights)

    def datamodule(self, cohort: Cohort) -> Any:
        """Create the DataModule; drop the ``murmur`` weights if they saw any of its subjects."""
        from kshf.data.images_with_embeddings import ImageEmbeddingDataModule

        start = self.tcn_weights
        if start.name in MURMUR_MODELS and start.trained_on.among(cohort).certain:
            err.print(f"Note: {start.name} was trained on this cohort, so the tcn starts anew.")
            self.weights = StartingWeights("none")
            self.network = self.starting_network()
            self._start_from(self.weights)
        return self.create_datamodule(
            ImageEmbeddingDataModule,
            cohort,
            embed=self.encoder.network.embed,
            identity=self.encoder.identity(),
            **self.loader_settings(),
        )

    def data_identity(self) -> object:
        # Include the starting weights' name, so that a search trial which changes them calls
        # datamodule() again, and so checks that they were not trained on this cohort.
        return super().data_identity(), self.encoder.identity(), self.tcn_weights.name

    def module(self, data: Any, seed: int, **options: Any) -> Any:
        from kshf.models.head import LinearHead
        from kshf.models.with_head import FineTunedWithEncoderHead

        width, model = self.encoder.network.head.in_features, self.model
        head = LinearHead(
            width,
            self.task.outputs,
            penalty=model.head.penalty,
            iterations=model.head.iterations,
            class_weight=class_weights(model.class_weight, data),
            task=self.task.spec(),
        )
        rows = data.train_samples
        head.fit(data.embeddings[rows.index], rows.target.to_numpy(), model.head.epochs)
        module = super().module(
            data, seed, cls=FineTunedWithEncoderHead, width=width, head_share=model.encoder_share
        )
        module.encoder_head.load_state_dict(head.layer())
        return module

    def save(self, module: Any, stem: Path, trained_on: TrainingSubjects) -> None:
        super().save(module, stem, trained_on)
        self.encoder.save(stem.parent)
        save_state(module.encoder_head.state_dict(), Path(f"{stem}_head.safetensors"))

    @classmethod
    def load(cls, files: SavedModelFolder) -> Predictor:
        return TCNWithEncoderPredictor(files)

    def spec(self) -> dict[str, Any]:
        share = self.model.encoder_share
        return super().spec() | {"frozen": self.encoder.spec(), "encoder_share": share}

    def format_version(self) -> int:
        return 2

    def uses_frequency_response(self, details: Mapping[str, Any]) -> bool:
        return True

    def starting_phrase(self) -> str:
        return sentences.start(self.tcn_weights)

    def describe(self, cohort: Cohort, *, leaky: bool) -> list[str]:
        model = self.model
        return [
            *super().describe(cohort, leaky=leaky),
            f"A linear head (L2 penalty {model.head.penalty:g}) was fitted on the mean and SD over "
            f"time of layers {model.layers} of the frozen encoder {Path(model.encoder).name}, "
            f"which was played the sound {model.speed:g} times as fast. The two models' logits "
            f"were averaged, with a share of {model.encoder_share:g} for the head.",
        ]

    def _start_from(self, tcn_weights: StartingWeights) -> None:
        """Record the TCN's starting weights, and merge their provenance with the encoder's."""
        self.tcn_weights, own = tcn_weights, self.encoder.weights
        self.weights = replace(
            own,
            sha256=fingerprint(own.sha256, tcn_weights.sha256),
            trained_on=own.trained_on | tcn_weights.trained_on,
        )


class TCNWithEncoderPredictor(TCNPredictor):
    """Averages the logits of the TCN and the encoder's classifier. Grad-CAM shows only the TCN."""

    def __init__(self, files: SavedModelFolder) -> None:
        super().__init__(files)
        self.encoders: list[tuple[Any, list[Any]]] = []
        for spec, names in files.members_by_spec():
            network = load_backbone(files, spec["frozen"])
            layers = (torch.nn.Linear(*network.head.weight.shape[::-1]) for _ in names)
            heads = [
                load_weights(files, a, f"{n}_head") for a, n in zip(layers, names, strict=True)
            ]
            self.encoders.append((network, heads))
            self.device = network.device

    @torch.inference_mode()
    def inputs(self, samples: Array) -> Array:
        windows, heads = contrast(samples["image"]), []
        for network, layers in self.encoders:
            embeddings = torch.from_numpy(network.embed(samples["waveform"].astype(np.float32)))
            heads += [layer(embeddings).double().numpy() for layer in layers]
        shares = [spec["encoder_share"] for spec in self.files.specs.values()]
        mixed = [
            self.files.task.activate((1 - share) * tcn.logits(windows) + share * head)
            for tcn, head, share in zip(self.tcns, heads, shares, strict=True)
        ]
        return np.stack(mixed, axis=1)

    def networks(self) -> list[tuple[Any, list[Any]]]:
        # Raise the base class's error: an ONNX export would hold the TCN without the encoder.
        return Predictor.networks(self)
