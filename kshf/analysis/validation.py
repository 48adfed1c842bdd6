"""External validation: a saved model's scores on new, labelled recordings."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from kshf.analysis.prediction import CohortPredictions
from kshf.analysis.subgroups import subgroup_scores
from kshf.cohort.types import SCORED
from kshf.evaluation.metrics import at_prevalence, has_sites
from kshf.messages.console import err
from kshf.messages.wording import some_of

FORMAT_VERSION = 1


@dataclass(frozen=True)
class ExternalValidation:
    """The result of an external validation. ``metrics`` becomes ``FILE.validation.json``."""

    metrics: dict[str, Any]
    subjects: pd.DataFrame
    subgroups: dict[str, dict[str, Any]]


def validate(prediction: CohortPredictions, prevalence: float = 0.1) -> ExternalValidation | None:
    """Score the recordings whose label is a class of the model; return ``None`` if none is."""
    model, inputs = prediction.model, prediction.inputs
    classes, card, task = model.classes, model.card, model.task
    raw = prediction.raw.assign(label=inputs.labels_for(task), site=inputs.table.site)
    if foreign := sorted(set(inputs.table.label[raw.label == ""]) - {""}):
        known = some_of(classes) or "numbers"
        err.print(f"Note: not scored, as the model knows only {known}: {some_of(foreign)}.")
    stray = (raw.label == "") & raw.status.isin(SCORED)
    raw.loc[stray, "problem"] = raw.recording + ": it has none of the model's labels"
    raw.loc[stray, "status"] = "no_label"
    # As in training, a heart sound that cannot be segmented counts against the model.
    uncut = raw.status == "unsegmented"
    raw.loc[uncut, task.columns] = task.table(task.no_answers(uncut.sum())).set_axis(
        raw.index[uncut]
    )
    if (scored := raw[raw.status.isin(SCORED)]).empty:
        return None

    levels = {"subject": prediction.subjects_of(scored)}
    if has_sites(scored):
        levels["within_site"] = prediction.subjects_of(scored, by_site=True)
    levels["recording"] = prediction.decide(scored, "recording")
    facts = {"weights": card["weights"], "shuffled_labels": card["shuffled_labels"], "leaky": False}
    metrics = {
        "format_version": FORMAT_VERSION,
        "model": card["model"]["name"],
        "data": card["data"]["name"],
        **task.spec(),
        **facts,
        "synthetic": inputs.synthetic or card["synthetic"],
        "target_sensitivity": prediction.sensitivity,
        "rules": {level: prediction.rule(level) for level in ("subject", "recording")},
        "decision": None if prediction.sensitivity else card.get("decision"),
        **task.score_levels(levels, crossed=False),
        "in_training": list(scored.recording[scored.in_training]),
        "left_out": raw.drop(scored.index)[["recording", "status", "problem"]].to_dict("records"),
    }
    if inputs.visits:
        metrics["visits"] = list(inputs.visits)
    if len(classes) == 2:
        metrics["at_prevalence"] = at_prevalence(metrics["subject"], prevalence)
    columns = inputs.table.set_index("recording")[["site", *inputs.covariates]]
    subgroups = subgroup_scores(scored, columns, task, prediction.subjects_of)
    return ExternalValidation(metrics, levels["subject"], subgroups)
