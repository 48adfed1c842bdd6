"""External validation: a saved model's scores on new, labelled recordings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from kshf.analysis.prediction import CohortPredictions
from kshf.analysis.recalibration import recalibration_obstacle
from kshf.analysis.subgroups import subgroup_scores
from kshf.analysis.table_one import TableOne, table_one
from kshf.cohort.types import SCORED
from kshf.evaluation.metrics import at_prevalence, has_sites
from kshf.tasks import Task

FORMAT_VERSION = 1


@dataclass(frozen=True)
class ExternalValidation:
    """The result of an external validation. ``metrics`` becomes ``FILE.validation.json``."""

    metrics: dict[str, Any]
    subjects: pd.DataFrame
    subgroups: dict[str, dict[str, Any]]
    recordings: pd.DataFrame
    """The scored recordings, with their labels and the manifest's other columns."""
    cohort_table: TableOne
    card: dict[str, Any]
    """The model's ``model.json``."""


def validate(
    prediction: CohortPredictions, prevalence: float = 0.1, recalibrate_command: Sequence[str] = ()
) -> ExternalValidation | None:
    """Score the recordings whose label is a class of the model; return ``None`` if none is.

    If the calibration is off, the report suggests the command line ``recalibrate_command``.
    """
    model, inputs = prediction.model, prediction.inputs
    classes, card, task = model.classes, model.card, model.task
    raw = prediction.labelled
    if (scored := raw[raw.status.isin(SCORED)]).empty:
        return None

    levels = {"subject": prediction.subjects_of(scored)}
    if has_sites(scored):
        levels["within_site"] = prediction.subjects_of(scored, by_site=True)
    levels["recording"] = prediction.decide(scored, "recording")
    facts = {"weights": card["weights"], "shuffled_labels": card["shuffled_labels"], "leaky": False}
    facts["development_run"] = card.get("development_run", False)
    sensitivity, recalibration = prediction.sensitivity, model.recalibration
    goal = {"score": "sensitivity", "target": sensitivity} if sensitivity else None
    metrics = {
        "format_version": FORMAT_VERSION,
        "model": card["model"]["name"],
        "data": card["data"]["name"],
        **task.spec(),
        "condition": card.get("condition"),
        "needed_covariates": model.covariates,
        **facts,
        "synthetic": inputs.synthetic or card["synthetic"],
        "target_sensitivity": prediction.sensitivity,
        "rules": {level: prediction.rule(level) for level in ("subject", "recording")},
        "decision": None if prediction.sensitivity else card.get("decision"),
        "calibrated": model.fold is None if prediction.calibrate is None else prediction.calibrate,
        "fold": model.fold,
        "recalibration": recalibration
        and {name: recalibration[name] for name in ("subjects", "recordings", "fitted")},
        "recalibration_obstacle": recalibration_obstacle(prediction, goal),
        "recalibrate_command": list(recalibrate_command),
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
    recordings = inputs.table.loc[scored.index].assign(label=scored.label, status=scored.status)
    cohort_table = _cohort_table(recordings, inputs.covariates, task)
    return ExternalValidation(metrics, levels["subject"], subgroups, recordings, cohort_table, card)


def _cohort_table(recordings: pd.DataFrame, covariates: Sequence[str], task: Task) -> TableOne:
    """Return Table 1 with a column per class; for regression, with the label as its first row."""
    columns = [name for name in covariates if name != task.label]
    if has_sites(recordings):
        columns.append("site")
    if task.classes:
        classes = recordings.label.astype(pd.CategoricalDtype(task.classes))
        return table_one(recordings, columns, classes)
    label = task.label or "label"
    values = recordings.assign(**{label: recordings.label})
    return table_one(values, [label, *columns], measurements=[label])
