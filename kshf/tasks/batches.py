"""What a model is given, and what it returns. All are tuples, so they can be unpacked too."""

from typing import Any, NamedTuple

from kshf.dsp.types import Array


class Batch(NamedTuple):
    """Tensors for one step of a network: uint8 ``(batch, height, width, 3)``, and the targets."""

    inputs: Any
    targets: Any


class RowBatch(NamedTuple):
    """A whole fold as arrays. Rows with the same number in ``groups`` belong to one subject."""

    inputs: Array
    targets: Array
    groups: Array


class Answers(NamedTuple):
    """A model's ``outputs``, ``(samples, task.outputs)``: for classes, their probabilities.

    ``answered`` is false for each sample on which the model abstains.
    """

    outputs: Array
    answered: Array
