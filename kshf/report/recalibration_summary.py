"""What ``kshf recalibrate`` prints."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kshf.analysis.prediction import CohortPredictions
from kshf.analysis.recalibration import FOLDS, PER_CLASS_FOR_SLOPE, SUBJECTS_FOR_SLOPE
from kshf.evaluation.caveats import caveats
from kshf.messages.console import err, out, show_table, warn
from kshf.messages.wording import shell_quote
from kshf.persistence.card import recalibration_sentence
from kshf.report.calibration_text import calibration_rows
from kshf.report.prediction_page import show_input_notes
from kshf.report.score_text import METRIC_NAMES, in_sentence, interval, marked


def show_recalibration(
    prediction: CohortPredictions, card: Mapping[str, Any], folder: Path
) -> None:
    task, record, rows = prediction.model.task, card["recalibration"], prediction.labelled
    show_input_notes(prediction)
    for problem in rows.problem[(rows.status == "no_label") & (prediction.raw.status == "ok")]:
        err.print(f"Left out: {problem}")
    before, after = record["before"], record["after"]
    # Do not show the AUC: recalibration keeps the subjects' ranking, and so cannot change it.
    names = dict.fromkeys([task.error_score, *task.headline, "interval_coverage"])
    scores = [
        [METRIC_NAMES[name], interval(before[name]), interval(after[name])]
        for name in names
        if name != "auc" and name in before and name in after
    ]
    unit = "visit" if prediction.inputs.visits else "subject"
    show_table(
        marked(f"Recalibration, per {unit} ({after['count']})", caveats(card)),
        ["95% intervals", "before", "after, cross-validated"],
        [*calibration_rows([before, after]), *scores],
    )
    out.print(
        f"After: each subject is scored with a fit on the others, in {FOLDS} folds. The intercept "
        "is then near 0 by construction, so only new subjects can confirm it."
    )
    out.print(recalibration_sentence(record))
    if record["fitted"] == "intercept":
        each = f", with {PER_CLASS_FOR_SLOPE} in each class" if task.classes else ""
        out.print(
            "The slope was kept, because one fitted on so few subjects could make the model worse. "
            f"Fitting it takes {SUBJECTS_FOR_SLOPE} subjects{each}."
        )
    calibrator: Any = task.calibrator(card, None)
    levels = ["recording", *["subject"] * (record["recordings"] > after["count"])]
    out.print(*dict.fromkeys(calibrator.rule(level)["text"] for level in levels), sep="\n")
    if calibrator.calibrations["subject"].is_flat:
        warn("The model did no better than chance, so the copy tells everyone nearly the same.")
    if after[task.error_score]["value"] >= before[task.error_score]["value"]:
        warn(
            f"Recalibration did not lower the {in_sentence(task.error_score)} in this cohort, so "
            "the original's calibration may serve as well."
        )
    out.print(f"Model       {folder}")
    out.print(f"Next        kshf predict {shell_quote(str(folder))} NEW_RECORDINGS")
