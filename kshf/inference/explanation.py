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
    """An image that the model saw (``sample``), with its saliency map (``heat``) for a class.

    ``contrast_db`` is the image in dB above its background, which is the input of ``model=tcn``.
    ``cycles`` maps plot titles to the recording's typical heart cycle and to each class's mean
    cycle. ``windows`` holds all images of the recording, of which ``sample`` is one.
    """

    sample: Any
    heat: Array | None = None
    predicted: str = ""
    contrast_db: Array | None = None
    cycles: Mapping[str, Array] | None = None
    windows: Array | None = None


def check_explainable(model: SavedModel) -> None:
    if model.card["data"]["kind"] == "waveforms":
        raise KshfError("--explain draws Grad-CAM on images, and this model reads waveforms")
    if model.card["data"]["kind"] != "images":
        raise KshfError(
            f"--explain needs a CNN, tcn or blend, and this is {model.card['model']['name']}"
        )


def explain(model: SavedModel, samples: Array, predicted: str) -> Explanation:
    """Return the recording's image that most supports the predicted class, with a saliency map."""
    target = model.classes.index(predicted) if model.classes else 0
    best, heat = model.members.evidence(samples, target)
    return without_saliency(model.card, model.method, samples, predicted, best)._replace(heat=heat)


def without_saliency(
    card: Mapping[str, Any], method: type[Method], samples: Array, predicted: str, best: int = 0
) -> Explanation:
    """Return a recording's images for display, with no saliency map, so no model is loaded."""
    explanation = Explanation(
        samples[best], None, predicted if card["classes"] else "a higher value", windows=samples
    )
    if method.reads_contrast:
        explanation = explanation._replace(
            contrast_db=10 * contrast(samples["image"][best, None])[0]
        )
    if averages := card.get("typical_cycles"):
        from kshf.features.profiles import typical_cycle

        others = {
            f"Mean of {name}": np.array(averages[name])
            for name in card["classes"]
            if name in averages
        }
        explanation = explanation._replace(
            cycles={"This recording": typical_cycle(samples), **others}
        )
    return explanation
