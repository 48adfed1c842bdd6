"""Converting settings such as ``model.class_weight`` to a list with one weight for each class."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kshf.cohort.labels import match_class


def weights_by_class(named: Mapping[Any, float], classes: Sequence[str], key: str) -> list[float]:
    """Convert ``{class: weight}`` from the setting ``key`` to a list in class order; default 1."""
    given = {match_class(name, classes, key): weight for name, weight in named.items()}
    return [float(given.get(name, 1)) for name in classes]


def class_weights(setting: str | dict[Any, float] | None, data: Any) -> list[float] | None:
    """Return each class's weight in the loss; ``balanced`` gives rarer classes more weight."""
    if setting is None or not data.task.takes_class_weights:
        return None
    classes = data.cohort.classes
    if isinstance(setting, dict):
        return weights_by_class(setting, classes, "model.class_weight")
    counts = np.bincount(data.train_samples.target, minlength=len(classes))
    return (counts.mean() / np.maximum(counts, 1)).tolist()
