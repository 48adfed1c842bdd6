"""Report text on how much the sound improves on covariates, such as age, alone."""

from collections.abc import Mapping
from typing import Any

from kshf.evaluation.added_value import SIGNIFICANCE
from kshf.messages.wording import listed
from kshf.report.score_text import (
    METRIC_NAMES,
    difference,
    in_sentence,
    interval,
    p_in_sentence,
    p_value,
)

ADDED_VALUE_HEADER = ("Covariates alone", "Sound alone", "Both", "Added by the sound", "p")


def added_value_sentences(metrics: Mapping[str, Any]) -> list[str]:
    """Say whether the sound improves on the covariates alone; [] for a run without covariates."""
    if not (added := metrics.get("added_value")):
        return []
    names, gain = listed(added["columns"]), added["difference"]
    if added["p"] is None:
        return [f"Too few subjects were tested to say what the sound adds to {names}."]
    if added["p"] < SIGNIFICANCE:
        claim = f"The sound adds to {names}."
    elif gain["high"] < 0:
        claim = f"Adding the sound to {names} made the predictions worse."
    else:
        claim = f"This run does not show that the sound adds to {names}."
    alone, sound, both = (added[name]["value"] for name in ("covariates", "sound", "combined"))
    within = " within sites" if metrics["headline"] == "within_site" else ""
    p = p_in_sentence(added["p"])
    sentences = [
        claim,
        f"The {in_sentence(added['score'])}{within} is {alone:.2f} from {names} alone, {sound:.2f} "
        f"from the sound alone and {both:.2f} from both: a change of {gain['value']:+.3f} (95% "
        f"interval {gain['low']:+.3f} to {gain['high']:+.3f}, p {p}).",
    ]
    if alone < (0.5 if added["score"] == "auc" else 0) and gain["value"] > 0:
        sentences.append("The covariates alone did worse than guessing, which inflates the change.")
    elif gain["low"] == 0 < gain["value"]:
        sentences.append(f"The gain may only mean that the sound echoes {names}.")
    return [*sentences, "The other scores are those of both together."]


def added_value_cells(added: Mapping[str, Any]) -> list[str]:
    """Return a table row: the scores of covariates, sound and both, then the gain and its p."""
    scores = [interval(added[name]) for name in ("covariates", "sound", "combined")]
    if added["p"] is None:
        return [*scores, "n/a", "n/a"]
    return [*scores, difference(**added["difference"]), p_value(added["p"])]


def added_value_tables(
    runs: Mapping[str, Mapping[str, Any]],
) -> dict[str, tuple[list[str], list[list[str]]]]:
    """Tabulate what the sound adds in each run with covariates, as ``{title: (header, rows)}``."""
    added = {name: each["added_value"] for name, each in runs.items() if "added_value" in each}
    if not added:
        return {}
    score = METRIC_NAMES[next(iter(added.values()))["score"]]
    rows = [[name, *added_value_cells(each)] for name, each in added.items()]
    return {"what the sound adds": ([score, *ADDED_VALUE_HEADER], rows)}
