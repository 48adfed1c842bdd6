"""What ``kshf predict`` prints and writes."""

import re
from pathlib import Path

from kshf.analysis.prediction import CohortPredictions
from kshf.analysis.validation import ExternalValidation
from kshf.cohort import write_table
from kshf.inference.flags import MEANINGS
from kshf.io.outputs import PREDICT, CommandOutputFiles, explanation_files
from kshf.messages.console import err, out, show_table, warn
from kshf.messages.wording import counted, some_of
from kshf.report.score_text import marked

_ROWS_PRINTED = 20


def publish_prediction(
    prediction: CohortPredictions,
    validation: ExternalValidation | None,
    path: Path | None,
    *,
    explain: bool,
) -> None:
    model, raw, recordings = prediction.model, prediction.raw, prediction.recordings
    if path is not None:  # Write first, so that an error in printing cannot lose the predictions.
        # Remove the files of an earlier prediction, which could be mistaken for new results.
        CommandOutputFiles(PREDICT, path.parent, path.name).remove_earlier()
        explanation_files(path).remove_earlier()
        write_table(recordings, path)
    if str(model.members.device) != "cpu":
        err.print(f"Device: {model.members.device}")
    shown = recordings if path is None else recordings.head(_ROWS_PRINTED)
    cells = shown.map(
        lambda cell: f"{cell:.3f}".replace("nan", "") if isinstance(cell, float) else cell
    )
    title = f"{len(shown)} of {len(recordings)} recordings"
    trained = [f"model trained with {caveat}" for caveat in model.caveats]
    show_table(marked(title, trained), list(shown), cells.itertuples(index=False))
    levels = ["recording"]
    if prediction.inputs.has_subjects and raw.subject.duplicated().any():
        levels.append("subject")
    out.print(*dict.fromkeys(prediction.rule(level)["text"] for level in levels), sep="\n")
    show_input_notes(prediction)
    if model.calibrator.calibrations["recording"].is_flat:
        warn("This model did no better than chance when it was validated.")
    if len(seen := raw.recording[raw.in_training]):
        where = "training or recalibration" if model.recalibration else "training"
        warn(f"{len(seen)} of these recordings were in {where}: {some_of(seen)}")
    if len(namesakes := raw.recording[raw.namesake]):
        err.print(
            "Note: these have the IDs of public recordings that the model was trained on. Their "
            f"sound is not recognised, so they count as new: {some_of(namesakes)}."
        )

    if path is not None:
        out.print(f"Recordings  {path}")
        if prediction.inputs.has_subjects:
            write_table(prediction.subjects, target := path.with_suffix(".subjects.csv"))
            out.print(f"Subjects    {target}")
    if validation is not None:
        from kshf.report.validation_page import publish_validation

        publish_validation(validation, path)
    if explain:
        folder = explanation_files(path).folder
        _draw_explanations(prediction, folder)
        out.print(f"Evidence    {folder}")


def show_input_notes(prediction: CohortPredictions) -> None:
    """Print how the recordings were read, and which are unusable or flagged."""
    raw = prediction.raw
    for note in prediction.inputs.notes:
        err.print(f"Note: {note}")
    if unfit := prediction.inputs.unfit_label_columns(task := prediction.model.task):
        warn(
            f"The model predicts {task.label}, but the labels are in the column {some_of(unfit)}, "
            f"so they are not scored. If that column holds {task.label}, name it with --label."
        )
    for choice, count in raw.choice[raw.choice != ""].value_counts().items():
        err.print(f"Note: in {counted(count, 'recording')} the sound is {choice}.")
    for problem in raw.problem[raw.status != "ok"]:
        err.print(f"No prediction: {problem}")
    for flag, count in raw["flags"].str.split().explode().value_counts().items():
        err.print(f"Flag {flag}, on {counted(count, 'recording')}: {MEANINGS[str(flag)]}.")


def _draw_explanations(prediction: CohortPredictions, folder: Path) -> None:
    # Import late, because loading matplotlib takes longer than a prediction.
    from kshf.report.canvas import FigureWriter, style
    from kshf.report.explanations import explanation_figure

    gallery = FigureWriter(folder, prediction.model.caveats)
    with style():
        for number, recording, explanation in prediction.explanations():
            name = re.sub(r"[^\w-]", "_", Path(recording).stem)[:60]
            gallery.save(f"{number:04}_{name}", explanation_figure(explanation))
