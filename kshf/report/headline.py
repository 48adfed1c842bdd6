"""The title of a report, which says what was predicted, and from which sound."""

from collections.abc import Mapping, Sequence
from typing import Any

from kshf.messages.wording import listed

_MOST_NAMED_CLASSES = 5


def report_title(metrics: Mapping[str, Any], sound: str, covariates: Sequence[str] = ()) -> str:
    """Return a title such as "Detecting a murmur from heart sounds"."""
    classes, condition = metrics["classes"], metrics.get("condition")
    source = listed(["heart sounds" if sound == "heart" else "Korotkoff sounds", *covariates])
    if not classes:
        return f"Estimating {condition or metrics['label'] or 'a numeric label'} from {source}"
    if metrics.get("task") == "ordinal":
        graded = condition or metrics["label"] or "the label"
        return f"Grading {graded} ({classes[0]} to {classes[-1]}) from {source}"
    if len(classes) == 2 and condition:
        return f"Detecting {condition} from {source}"
    if len(classes) == 2:
        return f"Telling {classes[1]} from {classes[0]} by {source}"
    names = listed(classes) if len(classes) <= _MOST_NAMED_CLASSES else f"{len(classes)} classes"
    if condition:
        return f"Classifying {condition} ({names}) from {source}"
    return f"Telling {names} apart by {source}"
