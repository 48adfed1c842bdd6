"""The three sentences that open a report: its scores, their uncertainty and its limits."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from kshf.analysis.validation import ExternalValidation
from kshf.evaluation.caveats import caveats
from kshf.messages.wording import counted, listed
from kshf.persistence.card import seen_as
from kshf.report.score_text import FEW_SITES, in_sentence
from kshf.tasks import Task, load_task
from kshf.training.run import Run

Scores = Mapping[str, Any]

_FEW = 20
_CHANCE = {"auc": 0.5, "kappa": 0, "r2": 0}
_SITE_GAP = 0.03
_WEAK = 0.6  # With over two classes, those with a lower sensitivity are named.


def verdict(run: Run) -> list[str]:
    metrics, scores = run.metrics, run.scores
    unit = "samples" if run.level == "sample" else "visits" if "visits" in metrics else "subjects"
    return [
        _HOW_GOOD[run.task.name](scores, metrics, unit, within=run.level == "within_site"),
        _how_sure(scores, run.task.main_score, run.subjects.subject.nunique(), run.new_sites),
        _bear_in_mind(_limitations(run)),
    ]


def _classes(scores: Scores, metrics: Scores, unit: str, *, within: bool) -> str:
    classes = metrics["classes"]
    auc, caught, cleared = (scores[name]["value"] for name in ("auc", "sensitivity", "specificity"))
    area = ""
    if auc is not None:
        place = " within sites" if within else ""
        area = f", with an AUC of {auc:.2f}{place}, where 1 is perfect and 0.5 is guessing"
    if len(classes) == 2 and None not in (caught, cleared):
        if condition := metrics.get("condition"):
            return (
                f"The model detected {condition} in {_percent(caught)} of the test {unit} with it "
                f"(labelled {classes[1]}), and cleared {_percent(cleared)} of those without it "
                f"({classes[0]}){area}."
            )
        return (
            f"The model recognised {_percent(caught)} of the test {unit} labelled {classes[1]} "
            f"and {_percent(cleared)} of those labelled {classes[0]}{area}."
        )
    right = scores["accuracy"]["value"]
    share = f"{_percent(right)} of the test {unit}"
    return f"The model named the right one of {len(classes)} classes for {share}{area}."


def _stages(scores: Scores, metrics: Scores, unit: str, *, within: bool) -> str:
    right, kappa = _percent(scores["accuracy"]["value"]), scores["kappa"]["value"] or 0
    return (
        f"The model named the right one of {len(metrics['classes'])} stages for {right} of the "
        f"test {unit}, with a weighted kappa of {kappa:.2f}, where 1 is perfect and 0 is chance."
    )


def _numbers(scores: Scores, metrics: Scores, unit: str, *, within: bool) -> str:
    error, naive = (each["mae"]["value"] or 0 for each in (scores, scores["always_mean"]))
    quantity = metrics.get("condition") or metrics["label"] or "the label"
    text = (
        f"The model's estimate of {quantity} was off by {error:.3g} on "
        f"average in the test {unit}, against {naive:.3g} for always answering the mean"
    )
    if (r2 := scores["r2"]["value"]) is not None:
        text += f", with an {in_sentence('r2')} of {r2:.2f}{' within sites' if within else ''}"
    if (auc := scores.get("auc", {}).get("value")) is not None:
        text += f" and an AUC of {auc:.2f} for values {metrics['cut']}"
    return f"{text}."


_HOW_GOOD = {"classification": _classes, "ordinal": _stages, "regression": _numbers}


def _how_sure(scores: Scores, name: str, subjects: int, new_sites: Mapping[str, Any] | None) -> str:
    if scores[name]["value"] is None:
        name = "accuracy" if "accuracy" in scores else "mae"
    if scores[name]["value"] is None:
        return "Too few subjects were tested to say how certain that is."

    def between(score: Mapping[str, float]) -> str:
        guessing = name in _CHANCE and score["low"] <= _CHANCE[name]
        chance = ", which does not rule out guessing" if guessing else ""
        if guessing and score["high"] < _CHANCE[name]:
            chance = ", which is worse than guessing"
        return f"between {score['low']:.2f} and {score['high']:.2f}{chance}"

    opening = f"With {counted(subjects, 'subject')} tested, the true {in_sentence(name)}"
    if new_sites is None:
        found, also = scores.get("sensitivity", {}), ""
        if name == "auc" and len(scores["per_class"]) == 2:
            also = f", and the sensitivity between {found['low']:.0%} and {found['high']:.0%}"
        return f"{opening} is likely to lie {between(scores[name])}{also}."
    if new_sites[name]["value"] is None:
        elsewhere = "too few sites have every class to estimate its mean over new sites"
    else:
        elsewhere = f"its mean over new sites is likely to lie {between(new_sites[name])}"
    return f"{opening} at these sites is likely to lie {between(scores[name])}; {elsewhere}."


def _limitations(run: Run) -> Iterator[str]:
    """Yield the run's limitations, the most serious first."""
    metrics = run.metrics
    if marks := caveats(metrics):
        yield f"this run is marked for {listed(marks)}"
    if not _has_subject_ids(metrics):
        yield "without subject IDs one person may have been both trained and tested on"
    if run.train_share < 1:
        yield f"it was trained on only {100 * run.train_share:g}% of the training subjects"
    if run.new_sites and (sites := run.new_sites["count"]) < FEW_SITES:
        yield f"{sites} sites say little about how it does at another"
    yield from _cohort_limitations(metrics, run.task, run.level, run.scores, run.subjects)
    if others := sum(
        s["recordings"] for s in metrics.get("flow", ()) if s["step"] == "other_class"
    ):
        yield f"the scores leave out {counted(-others, 'recording')} of other classes"
    if "added_value" not in metrics and "age" in map(str.lower, metrics["covariates"]):
        yield "this run does not test whether the sound adds anything to age"
    if run.level != "within_site" and not run.second_hospital_path.is_file():
        yield "nothing here shows how it does at a clinic or on a device that it was not trained on"


def external_verdict(validation: ExternalValidation) -> list[str]:
    metrics, scores = validation.metrics, validation.metrics["subject"]
    task, unit = load_task(metrics), "visits" if "visits" in metrics else "subjects"
    return [
        _HOW_GOOD[task.name](scores, metrics, unit, within=False),
        _how_sure(scores, task.main_score, validation.subjects.subject.nunique(), None),
        _bear_in_mind(_external_limitations(validation, task)),
    ]


def _external_limitations(validation: ExternalValidation, task: Task) -> Iterator[str]:
    metrics, subjects = validation.metrics, validation.subjects
    if seen := len(metrics["in_training"]):
        yield f"the model was {seen_as(metrics)} on {seen} of these recordings"
    if marks := caveats(metrics):
        yield f"this validation is marked for {listed(marks)}"
    if absent := [name for name in task.classes if name not in set(subjects.label)]:
        yield f"no subject is {' or '.join(absent)}"
    yield from _cohort_limitations(metrics, task, "subject", metrics["subject"], subjects)


def _bear_in_mind(limitations: Iterator[str]) -> str:
    first = list(limitations)[:4] or ["these scores hold only for people and devices like these"]
    return f"Bear in mind that {', and that '.join(first)}."


def _cohort_limitations(
    metrics: Scores, task: Task, level: str, scores: Scores, subjects: pd.DataFrame
) -> Iterator[str]:
    """Yield warnings that suit both training and external validation, such as a small class."""
    if (unknown := scores["unknown"]["value"]) > 0.02:
        counting = "count as wrong" if task.classes else "are scored as if given the mean"
        yield f"{_percent(unknown)} got no answer and {counting}"
    pooled, within = (
        metrics.get(at, {}).get("auc", {}).get("value") for at in ("subject", "within_site")
    )
    if level == "subject" and pooled and within and pooled - within > _SITE_GAP:
        yield f"the AUC falls to {within:.2f} within sites, so the model partly recognises the site"
    found = {name: own["sensitivity"]["value"] for name, own in scores.get("per_class", {}).items()}
    weak = [
        f"{f'only {_percent(share)}' if share else 'none'} of {name}"
        for name, share in found.items()
        if share is not None and share < _WEAK and len(found) > 2
    ]
    if weak:
        yield f"it recognised {listed(weak)}"
    sizes = subjects.groupby("label").subject.nunique()
    if task.classes and sizes.min() < _FEW:
        yield f"the class {sizes.idxmin()} has only {counted(sizes.min(), 'test subject')}"
    if left_out := len(metrics["left_out"]):
        yield f"the scores leave out {counted(left_out, 'unusable recording')}"


def _has_subject_ids(metrics: Scores) -> bool:
    if "has_subject_ids" in metrics:
        return metrics["has_subject_ids"]
    # Older kshf versions recorded missing subject IDs only in the text of a note.
    openings = ("There are no subject IDs", "CinC 2016 has")
    return not any(note.startswith(openings) for note in metrics["notes"])


def _percent(share: float) -> str:
    """Format a fraction as "87%", but as "99.6%" or "0.4%" near the extremes."""
    return f"{share:.1%}" if 0 < min(share, 1 - share) < 0.01 else f"{share:.0%}"
