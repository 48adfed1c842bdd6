"""What a model is given, and what it returns. All are tuples, so they can be unpacked too."""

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
    """A model's ``outputs``, ``(samples, task.outputs)``: for classes, their probabilities.

    ``answered`` is false for each sample on which the model abstains.
    """

    outputs: Array
    answered: Array


class TargetScale(NamedTuple):
    """The mean and SD of a fold's training labels. A regression learns them standardised."""

    mean: float
    sd: float

    def standardise(self, values: Any) -> Any:
        return (values - self.mean) / self.sd

    def restore(self, values: Any) -> Any:
        return values * self.sd + self.mean
