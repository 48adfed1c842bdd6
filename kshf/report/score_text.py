"""Formatting scores and caveats as text."""

from collections.abc import Mapping, Sequence
from typing import Any

METRIC_NAMES = {
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "auc": "AUC",
    "brier": "Brier score",
    "unknown": "Unanswered",
    "coverage": "Coverage",
    "ppv": "PPV",
    "npv": "NPV",
    "f1": "F1",
    "one_vs_rest_accuracy": "Accuracy against the rest",
    "one_vs_rest_specificity": "Specificity, unknown as rejection",
}
LEVEL_NAMES = {
    "subject": "per subject",
    "within_site": "per subject within sites",
    "recording": "per recording",
    "sample": "per sample",
}


def shown_levels(metrics: Mapping[str, Any]) -> list[str]:
    """Return the scored levels, such as ``subject`` and ``recording``, with the main one first."""
    levels = [level for level in LEVEL_NAMES if level in metrics]
    return sorted(levels, key=lambda level: level != metrics.get("headline"))


def interval(score: Mapping[str, float | None]) -> str:
    """Format a score and its interval as ``0.912 (0.850-0.960)``, or ``n/a`` if undefined."""
    if score["value"] is None:
        return "n/a"
    return f"{score['value']:.3f} ({score['low']:.3f}\N{EN DASH}{score['high']:.3f})"


def marked(text: str, caveats: Sequence[str]) -> str:
    return f"{text} [{'; '.join(caveats)}]" if caveats else text


def p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"
