"""Named tuples for a model's input batches and its outputs."""

from typing import Any, NamedTuple

from kshf.dsp.types import Array


class Batch(NamedTuple):
    """A network's batch: uint8 images ``(batch, height, width, 3)`` or waveforms, and targets."""

    inputs: Any
    targets: Any


class FeatureRowBatch(NamedTuple):
    """All feature rows of a fold as one batch. ``groups`` numbers each row's subject."""

    inputs: Array
    targets: Array
    groups: Array


class Answers(NamedTuple):
    """A model's predictions, ``(samples, outputs)``: class probabilities, or one number each.

    ``answered`` is false for each sample on which the model gives no prediction ("unknown").
    """

    outputs: Array
    answered: Array


class TargetScale(NamedTuple):
    """The mean and SD of a fold's training labels, by which a regression standardises them."""

    mean: float
    sd: float

    def standardise(self, values: Any) -> Any:
        return (values - self.mean) / self.sd

    def restore(self, values: Any) -> Any:
        return values * self.sd + self.mean
