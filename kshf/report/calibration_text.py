"""Reporting the calibration slope and intercept, as table rows and in plain sentences."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from kshf.evaluation.calibration_line import IDEALS, lines_by_outcome, miscalibrations
from kshf.messages.wording import listed
from kshf.report.score_text import METRIC_NAMES, interval, shown_levels
from kshf.tasks.number_calibrator import COVERAGE

Scores = Mapping[str, Any]


def calibration_rows(columns: Sequence[Scores]) -> list[list[str]]:
    """Return table rows of the calibration intercept and slope, with a cell per set of scores."""
    lines = [lines_by_outcome(scores) for scores in columns]
    return [
        [
            f"{METRIC_NAMES[name]}{outcome and f', {outcome}'}",
            *(interval(each[outcome][name]) if outcome in each else "" for each in lines),
        ]
        for outcome in lines[0]
        for name in IDEALS
    ]


def calibration_rows_by_level(metrics: Scores) -> list[list[str]]:
    """Tabulate the calibration intercept and slope, in columns per subject, per recording etc."""
    return calibration_rows([metrics[level] for level in shown_levels(metrics)])


def calibration_verdict(metrics: Scores) -> tuple[str, list[str]]:
    """Say whether the model is calibrated on new data; also return any command that fixes it."""
    scores = metrics["subject"]
    if not (faults := list(_faults(scores))):
        lines = lines_by_outcome(scores).values()
        if all(line["calibration_intercept"]["value"] is None for line in lines):
            return "The calibration cannot be judged from these subjects and predictions.", []
        return "There is no clear sign that the calibration is off.", []
    text = f"The calibration is off: {listed(faults)}."
    if not metrics["calibrated"]:
        return f"{text} The model's calibration was not applied (--uncalibrated or --fold).", []
    if obstacle := metrics["recalibration_obstacle"]:
        return f"{text} kshf recalibrate cannot correct it yet, because {obstacle}.", []
    if command := metrics["recalibrate_command"]:
        return f"{text} This command makes a copy of the model for this site:", command
    return f"{text} Given this site's recordings alone, kshf recalibrate corrects that.", []


def _faults(scores: Scores) -> Iterator[str]:
    for outcome, name, value in miscalibrations(scores):
        if name == "calibration_intercept":
            fault = f"are too {'low' if value > 0 else 'high'} on average (intercept {value:.2f})"
        elif value > 0:
            fault = f"are too {'cautious' if value > 1 else 'extreme'} (slope {value:.2f})"
        else:
            fault = f"do not rise with the outcome (slope {value:.2f})"
        yield f"the predictions{outcome and f' for {outcome}'} {fault}"
    inside = scores.get("interval_coverage", {})
    if inside.get("value") is not None and inside["high"] < COVERAGE:
        yield f"the {COVERAGE:.0%} prediction intervals cover only {inside['value']:.0%}"
