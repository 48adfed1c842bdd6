"""A paragraph for a paper's methods section, written from the settings that a run used."""

from typing import Any

from kshf.messages.wording import listed
from kshf.report.flow import flow_sentences, tested_unsegmented
from kshf.tasks import Task
from kshf.training.run import Run


def methods_paragraph(run: Run) -> str:
    card = run.card
    parts = (
        _cohort(run),
        _data(card["data"], card["sound"]),
        run.metrics.get("methods", ()),
        _scoring(card["pooling"], run.task),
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


def _scoring(pooling: dict[str, str], task: Task) -> list[str]:
    if not task.classes:
        return [
            "Predictions were averaged over each recording, and then over each subject.",
            "95% intervals of the errors come from the jackknife over subjects.",
        ]
    first, second = (
        pooling[at] if task.outputs == 2 else "mean" for at in ("recording", "subject")
    )
    sentences = [
        f"Probabilities were pooled by their {first} to recordings, then {second} to subjects.",
        "95% intervals are Clopper-Pearson intervals for proportions and Newcombe's score "
        "intervals for the AUC, on the effective number of subjects.",
    ]
    if task.name == "ordinal":
        sentences.append(
            "The answer was the stage nearest to the expected one. Kappa has quadratic weights, "
            "and a jackknife interval."
        )
    return sentences
