"""A paragraph for a paper's methods section, written from the settings that a run used."""

from typing import Any

import kshf
from kshf.analysis.validation import ExternalValidation
from kshf.evaluation.calibration_line import lines_by_outcome
from kshf.messages.wording import listed
from kshf.persistence.card import recalibration_sentence, seen_as
from kshf.report.flow import flow_sentences, tested_unsegmented
from kshf.tasks import Task, load_task
from kshf.training.run import Run


def methods_paragraph(run: Run) -> str:
    card = run.card
    parts = (
        _cohort(run),
        _data(card["data"], card["sound"]),
        run.metrics.get("methods", ()),
        _scoring(card["pooling"], run.task, run.metrics),
        _calibration(run.metrics, run.task),
    )
    return " ".join(sentence for part in parts for sentence in part)


def _cohort(run: Run) -> list[str]:
    metrics, left_out = run.metrics, len(run.metrics["left_out"])
    used = run.recordings[
        ~run.recordings.recording.isin(r["recording"] for r in metrics["left_out"])
    ]
    sound = "heart-sound" if metrics["sound"] == "heart" else "Korotkoff-sound"
    if metrics["synthetic"]:
        sound = f"simulated {sound}"
    sentences = [
        f"We analysed {len(used)} {sound} recordings of "
        f"{used.subject.nunique()} subjects {_outcome(run.task)} with kshf "
        f"{metrics['versions']['kshf']}."
    ]
    sentences += _condition(metrics)
    if "visits" in metrics:
        count = len(used.drop_duplicates(["subject", "visit_order"]))
        sentences.append(f"Each of their {count} visits was pooled and scored on its own.")
    if "edited_beats" in used:
        count = (used.edited_beats != "").sum()
        sentences.append(f"The beat times of {count} recordings were taken from an edited table.")
    if "flow" in metrics:
        sentences += flow_sentences(metrics["flow"])
    elif left_out:
        sentences.append(f"Unusable recordings ({left_out}) were left out.")
    if uncut := tested_unsegmented(run):
        sentences.append(f"Recordings that could not be segmented ({uncut}) counted as errors.")
    if metrics["shuffled_labels"]:
        sentences.append("As a negative control, labels were permuted between subjects.")
    return sentences


def _condition(metrics: dict[str, Any]) -> list[str]:
    if not (condition := metrics.get("condition")):
        return []
    if len(classes := metrics["classes"]) == 2:
        return [f"The positive class, {classes[1]}, means {condition}."]
    return [f"The labels describe {condition}."]


def _outcome(task: Task) -> str:
    if not task.classes:
        return f"for their {task.label or 'numeric label'}"
    kind = "ordered stages" if task.name == "ordinal" else "classes"
    return f"in {len(task.classes)} {kind} ({', '.join(task.classes)})"


def _data(data: dict[str, Any], sound: str) -> list[str]:
    sentences = []
    if prepare := data.get("prepare"):
        steps = [f"resampled to {prepare['rate']} Hz"]
        if sound == "korotkoff" and prepare["trim"]:
            steps.append("trimmed to the cuff's deflation")
        if sound == "korotkoff" and prepare["denoise"]:
            steps.append("Wiener-filtered")
        sentences.append(f"Recordings were {listed(steps)}.")
    sentences.append(f"Each was represented by {data.get('description') or data['name']}.")
    return sentences


def _scoring(pooling: dict[str, str], task: Task, metrics: dict[str, Any]) -> list[str]:
    unit = "visit" if "visits" in metrics else "subject"
    if not task.classes:
        return [
            f"Predictions were averaged over each recording, and then over each {unit}.",
            "95% intervals of the errors come from the jackknife over subjects.",
        ]
    first, second = (
        pooling[at].replace("power_", "fourth-power ") if task.outputs == 2 else "mean"
        for at in ("recording", "subject")
    )
    sentences = [
        f"Probabilities were pooled by their {first} to recordings, then {second} to {unit}s.",
        "95% intervals are Clopper-Pearson intervals for proportions and Newcombe's score "
        "intervals for the AUC, on the effective number of subjects.",
    ]
    if task.name == "ordinal":
        sentences.append(
            "The answer was the median of the stages' probabilities. Kappa has quadratic weights, "
            "and a jackknife interval."
        )
    return sentences


def _calibration(metrics: dict[str, Any], task: Task) -> list[str]:
    if not lines_by_outcome(metrics["subject"]):  # Older kshf versions did not score calibration.
        return []
    regression = (
        "logistic regression of the outcome on the predicted log odds"
        if task.classes
        else "linear regression of true on predicted values"
    )
    return [
        f"The calibration slope, and the intercept at a slope of 1, come from a {regression}, "
        "with subjects as clusters."
    ]


def external_methods_paragraph(validation: ExternalValidation) -> str:
    metrics, card, task = validation.metrics, validation.card, load_task(validation.metrics)
    parts = (
        _external_cohort(validation, task),
        _data(card["data"], card["sound"]),
        _saved_model(metrics, card),
        _scoring(card["pooling"], task, metrics),
        _calibration(metrics, task),
    )
    return " ".join(sentence for part in parts for sentence in part)


def _external_cohort(validation: ExternalValidation, task: Task) -> list[str]:
    metrics, used = validation.metrics, validation.recordings
    sound = "heart-sound" if validation.card["sound"] == "heart" else "Korotkoff-sound"
    sentences = [
        f"We validated a saved model ({metrics['model']}) on {len(used)} {sound} recordings of "
        f"{used.subject.nunique()} subjects {_outcome(task)} with kshf {kshf.__version__}."
    ]
    sentences += _condition(metrics)
    if metrics["synthetic"]:
        sentences.append("These recordings, or those that the model was fitted on, were simulated.")
    if seen := len(metrics["in_training"]):
        sentences.append(f"The model had been {seen_as(metrics)} on {seen} of these recordings.")
    if "visits" in metrics:
        count = len(used.drop_duplicates(["subject", "visit_order"]))
        sentences.append(f"Each of the {count} visits was pooled and scored on its own.")
    if left_out := len(metrics["left_out"]):
        sentences.append(f"Unusable or unlabelled recordings ({left_out}) were left out.")
    if uncut := (used.status == "unsegmented").sum():
        sentences.append(f"Recordings that could not be segmented ({uncut}) counted as errors.")
    return sentences


def _saved_model(metrics: dict[str, Any], card: dict[str, Any]) -> list[str]:
    if metrics["fold"] is not None:
        model = f"the model of fold {metrics['fold']}"
    elif card["refit"] or len(card["folds"]) == 1:
        model = "a single model"
    else:
        model = f"the mean of {len(card['folds'])} cross-validation models"
    if not metrics["calibrated"]:
        sentences = [f"Predictions came from {model}, and were not calibrated."]
    elif record := metrics["recalibration"]:
        sentences = [f"Predictions came from {model}.", recalibration_sentence(record)]
    else:
        sentences = [f"Predictions came from {model}, calibrated in the development cohort."]
    if names := metrics["needed_covariates"]:
        sentences.append(f"A regression combined the sound's score with {listed(names)}.")
    return [*sentences, metrics["rules"]["subject"]["text"]]
