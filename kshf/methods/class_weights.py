"""The weight of each class in a network's loss."""

from typing import Any

import numpy as np

from kshf.cohort.labels import match_class


def class_weights(setting: str | dict[Any, float] | None, data: Any) -> list[float] | None:
    """Resolve ``model.class_weight``. ``balanced`` counts the training samples of ``data``."""
    if setting is None:
        return None
    classes = data.cohort.classes
    if isinstance(setting, dict):
        given = {match_class(n, classes, "model.class_weight"): w for n, w in setting.items()}
        return [float(given.get(name, 1)) for name in classes]
    counts = np.bincount(data.train_samples.target, minlength=len(classes))
    return (counts.mean() / np.maximum(counts, 1)).tolist()
