"""What a model predicts, and how its predictions are pooled and scored."""

from collections.abc import Mapping
from typing import Any

from kshf.tasks.classification import Classification
from kshf.tasks.ordinal import Ordinal
from kshf.tasks.regression import Regression
from kshf.tasks.task import Task


def load_task(stored: Mapping[str, Any]) -> Task:
    """Rebuild a run's classification, ordinal or regression task from its saved JSON entries."""
    name = stored.get("task", Classification.name)
    if name == Regression.name:
        return Regression(stored["label"], stored["cut"])
    if name == Ordinal.name:
        return Ordinal(stored["classes"], stored["label"])
    return Classification(stored["classes"], stored.get("decision_weights"))
