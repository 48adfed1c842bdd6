"""The three sentences that open a run's report: its scores, their uncertainty and its limits."""

from collections.abc import Iterator, Mapping
from typing import Any

from kshf.evaluation.caveats import caveats
from kshf.messages.wording import counted, listed
from kshf.report.score_text import FEW_SITES
from kshf.training.run import Run

_FEW = 20
_SITE_GAP = 0.03


def verdict(run: Run) -> list[str]:
    metrics, scores = run.metrics, run.scores
    unit = "samples" if run.level == "sample" else "subjects"
    limitations = list(_limitations(run))[:3] or [
        "these scores hold only for people and devices like these"
    ]
    return [
        _how_good(scores, metrics["classes"], unit, within=run.level == "within_site"),
        _how_sure(scores, run.subjects.subject.nunique(), run.new_sites),
        f"Bear in mind that {', and that '.join(limitations)}.",
    ]


def _how_good(scores: Mapping[str, Any], classes: list[str], unit: str, *, within: bool) -> str:
    auc, caught, cleared = (scores[name]["value"] for name in ("auc", "sensitivity", "specificity"))
    area = "" if auc is None else f", with an AUC of {auc:.2f}{' within sites' if within else ''}"
    if len(classes) == 2 and None not in (caught, cleared):
        return (
            f"The model recognised {_percent(caught)} of the {classes[1]} and "
            f"{_percent(cleared)} of the {classes[0]} {unit} that it was tested on{area}."
        )
    right = scores["accuracy"]["value"]
    share = f"{_percent(right)} of the test {unit}"
    return f"The model named the right one of {len(classes)} classes for {share}{area}."


def _how_sure(scores: Mapping[str, Any], subjects: int, new_sites: Mapping[str, Any] | None) -> str:
    name = "accuracy" if scores["auc"]["value"] is None else "auc"

    def between(score: Mapping[str, float]) -> str:
        guessing = name == "auc" and score["low"] <= 0.5
        chance = ", which does not rule out guessing" if guessing else ""
        return f"between {score['low']:.2f} and {score['high']:.2f}{chance}"

    opening = f"With {counted(subjects, 'subject')} tested, the true {name.replace('auc', 'AUC')}"
    if new_sites is None:
        return f"{opening} is likely to lie {between(scores[name])}."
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
    if any(
        note.startswith(("There are no subject IDs", "CinC 2016 has")) for note in metrics["notes"]
    ):
        yield "without subject IDs one person may have been both trained and tested on"
    if run.new_sites and (sites := run.new_sites["count"]) < FEW_SITES:
        yield f"{sites} sites say little about how it does at another"
    if (unknown := run.scores["unknown"]["value"]) > 0.02:
        yield f"{_percent(unknown)} got no answer and count as wrong"
    pooled, within = (
        metrics.get(at, {}).get("auc", {}).get("value") for at in ("subject", "within_site")
    )
    if run.level == "subject" and pooled and within and pooled - within > _SITE_GAP:
        yield f"the AUC falls to {within:.2f} within sites, so the model partly recognises the site"
    sizes = run.subjects.groupby("label").subject.nunique()
    if sizes.min() < _FEW:
        yield f"the class {sizes.idxmin()} has only {counted(sizes.min(), 'test subject')}"
    if left_out := len(metrics["left_out"]):
        yield f"the scores leave out {counted(left_out, 'unusable recording')}"
    if run.level != "within_site" and not run.second_hospital_path.is_file():
        yield "nothing here shows how it does at a clinic or on a device that it was not trained on"


def _percent(share: float) -> str:
    """Format a percentage, with a decimal if it is within 1% of 0% or 100% but not equal."""
    return f"{share:.1%}" if 0 < min(share, 1 - share) < 0.01 else f"{share:.0%}"
