"""``model=tcn``: kshf's own small temporal convolutional network."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from kshf.dsp.types import Array
from kshf.images.contrast import contrast
from kshf.methods.gradient import GradientMethod
from kshf.methods.predictor import Predictor, SavedModelFolder
from kshf.models.kernels import load_tcn
from kshf.tasks.batches import Answers


class TCNTraining(GradientMethod):
    """Trains the temporal convolutional network. Once saved, it predicts on a CPU without torch."""

    reads_contrast = True

    @classmethod
    def load(cls, files: SavedModelFolder) -> Predictor:
        return TCNPredictor(files) if files.may_use_cpu else super().load(files)

    def uses_frequency_response(self, details: Mapping[str, Any]) -> bool:
        return False


class TCNPredictor(Predictor):
    """Runs saved ``tcn`` networks on a CPU. Only Grad-CAM and export load them into torch."""

    def __init__(self, files: SavedModelFolder) -> None:
        super().__init__(files)
        self.tcns = [
            load_tcn(files.path(name), spec["tcn"], own_kernels=files.own_kernels)
            for name, spec in files.specs.items()
        ]

    def inputs(self, samples: Array) -> Array:
        """Predict each window with every fold's network here, since this step runs in parallel."""
        windows = contrast(samples["image"])
        return np.stack(
            [self.files.task.activate(tcn.logits(windows)) for tcn in self.tcns], axis=1
        )

    def answer(self, inputs: Array) -> list[Answers]:
        return [Answers(each, np.ones(len(each), bool)) for each in inputs.swapaxes(0, 1)]

    def evidence(self, samples: Array, target: int) -> tuple[int, Array | None]:
        return self._in_torch().evidence(samples, target)

    def networks(self) -> list[tuple[Any, list[Any]]]:
        return self._in_torch().networks()

    def _in_torch(self) -> Predictor:
        return GradientMethod.load(replace(self.files, device="cpu"))
