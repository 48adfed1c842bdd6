"""Formatting scores and caveats as text."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from kshf.messages.wording import counted, listed

METRIC_NAMES = {
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "auc": "AUC",
    "kappa": "Weighted kappa",
    "stage_error": "Stage error",
    "mae": "Mean absolute error",
    "rmse": "RMSE",
    "r2": "R\N{SUPERSCRIPT TWO}",
    "bias": "Bias",
    "lower_limit": "Lower limit of agreement",
    "upper_limit": "Upper limit of agreement",
    "interval_coverage": "Within the 90% prediction interval",
    "brier": "Brier score",
    "calibration_intercept": "Calibration intercept",
    "calibration_slope": "Calibration slope",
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
TWO_QUESTIONS = (
    "The intervals within sites hold for new subjects at these same sites. Those of the mean over "
    "new sites also allow for the variation between sites, each of which counts once; any single "
    "new site may lie outside them."
)
FEW_SITES = 4


def level_name(level: str, metrics: Mapping[str, Any]) -> str:
    """Return a heading such as "per subject" or "per recording"; "per visit" if visits are used."""
    name = LEVEL_NAMES[level]
    return name.replace("subject", "visit") if "visits" in metrics else name


def shown_levels(metrics: Mapping[str, Any]) -> list[str]:
    """List what the scores were computed per, such as ``subject`` or ``recording``, main first."""
    levels = [level for level in LEVEL_NAMES if level in metrics]
    return sorted(levels, key=lambda level: level != metrics.get("headline"))


def level_headings(metrics: Mapping[str, Any], *, counts: bool = True) -> list[str]:
    """Return the score table's column headings, such as "Per subject (98)"."""
    return [
        level_name(level, metrics).capitalize()
        + (f" ({metrics[level]['count']})" if counts else "")
        for level in shown_levels(metrics)
    ]


def interval(score: Mapping[str, float | None]) -> str:
    """Format a score and its interval as ``0.912 (0.850-0.960)``, or ``n/a`` if undefined."""
    if score["value"] is None:
        return "n/a"
    value, low, high = (score[end] or 0 for end in ("value", "low", "high"))
    decimals = 3 if abs(value) < 2 else 2 if abs(value) < 20 else 1
    dash = " to " if low < 0 else "\N{EN DASH}"
    return f"{value:.{decimals}f} ({low:.{decimals}f}{dash}{high:.{decimals}f})"


def difference(value: float, low: float, high: float) -> str:
    """Format a difference and its interval as ``+0.031 (-0.020 to +0.082)``, or ``n/a``."""
    return "n/a" if math.isnan(value) else f"{value:+.3f} ({low:+.3f} to {high:+.3f})"


def level_notes(metrics: Mapping[str, Any]) -> list[str]:
    """Return the score table's footnotes for a cohort with several sites."""
    notes = []
    if "within_site" in metrics:
        pooled, within = (metrics[level]["count"] for level in ("subject", "within_site"))
        if pooled != within:
            notes.append(
                f"Within sites the count is {within}, not {pooled}, because a subject who was "
                "recorded at several sites is scored at each. The intervals allow for that."
            )
    if "new_sites" in metrics:
        notes += new_site_notes(metrics["new_sites"])
    return notes


def new_site_notes(scores: Mapping[str, Any]) -> list[str]:
    """Return footnotes on the score averaged over held-out sites, such as that they are few."""
    notes, total = [TWO_QUESTIONS], scores["count"]
    in_prose = {name: in_sentence(name) for name in scores if name != "count"}
    fewer = [
        f"{counted(scores[name]['sites'], 'site')} for {words}"
        for name, words in in_prose.items()
        if scores[name]["sites"] < total
    ]
    if fewer:
        notes.append(
            f"Not all {total} sites have every class, which leaves {listed(fewer)}. "
            "A mean needs two."
        )
    if total < FEW_SITES:
        notes.append(f"Only {total} sites can say little about new ones.")
    return notes


def in_sentence(score: str) -> str:
    """Return a score's name as it stands inside a sentence: ``accuracy``, but ``AUC``."""
    name = METRIC_NAMES[score]
    return name if name.isupper() or score == "brier" else name.lower()


def marked(text: str, caveats: Sequence[str]) -> str:
    return f"{text} [{'; '.join(caveats)}]" if caveats else text


def p_value(p: float) -> str:
    if math.isnan(p):
        return "n/a"
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def p_in_sentence(p: float) -> str:
    """Format what follows the letter p in a sentence: ``= 0.031``, or ``< 0.001``."""
    return "< 0.001" if p < 0.001 else f"= {p_value(p)}"


def with_ends(name: str, score: Mapping[str, Any]) -> dict[str, Any]:
    """Return a score and its interval as CSV cells: ``auc``, ``auc_low`` and ``auc_high``, say."""
    return {name: score["value"], f"{name}_low": score["low"], f"{name}_high": score["high"]}
