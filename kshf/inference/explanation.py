"""Which part of a recording led a saved model to its answer."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.images.contrast import contrast
from kshf.inference.saved import SavedModel
from kshf.methods.method import Method


class Explanation(NamedTuple):
    """A :func:`kshf.images.picture`, and the evidence for the class ``predicted`` if there is any.

    ``contrast_db`` is what a temporal network makes of the picture first. ``cycles`` holds the
    recording's typical heart cycle and each class's average, under their titles.
    """

    sample: Any
    heat: Array | None = None
    predicted: str = ""
    contrast_db: Array | None = None
    cycles: Mapping[str, Array] | None = None


def check_explainable(model: SavedModel) -> None:
    """Raise unless the model looks at pictures."""
    if model.card["data"]["kind"] != "images":
        raise KshfError(
            f"--explain needs a CNN, tcn or blend, and this is {model.card['model']['name']}"
        )


def explain(model: SavedModel, samples: Array, predicted: str) -> Explanation:
    """The sample that speaks most for the predicted class, and where in it the evidence lies."""
    best, heat = model.members.evidence(samples, model.classes.index(predicted))
    return shown(model.card, model.method, samples, predicted, best)._replace(heat=heat)


def shown(
    card: Mapping[str, Any], method: type[Method], samples: Array, predicted: str, best: int = 0
) -> Explanation:
    """What can be shown of a sample from the model's card alone."""
    found = Explanation(samples[best], None, predicted)
    if method.reads_contrast:
        found = found._replace(contrast_db=10 * contrast(samples["image"][best, None])[0])
    if averages := card.get("typical_cycles"):
        from kshf.features.profiles import typical_cycle

        others = {
            f"Mean of {name}": np.array(averages[name])
            for name in card["classes"]
            if name in averages
        }
        found = found._replace(cycles={"This recording": typical_cycle(samples), **others})
    return found
