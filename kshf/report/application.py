"""What ``kshf predict`` prints and writes."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from kshf.cohort import write_table
from kshf.cohort.wording import some_of
from kshf.console import err, out, show_table, warn
from kshf.errors import KshfError
from kshf.evaluation.pooling import pool, probability_columns
from kshf.experiment.inputs import Inputs
from kshf.experiment.saved import SavedModel
from kshf.hashing import file_sha256
from kshf.report import explanations
from kshf.report.canvas import Gallery, style
from kshf.report.validation import validate
from kshf.report.wording import marked

_ROWS_PRINTED = 20


def apply_model(
    model: SavedModel,
    inputs: Inputs,
    path: Path | None,
    *,
    calibrate: bool | None = None,
    sensitivity: float | None = None,
    explain: bool = False,
) -> None:
    """Predict every input, and write all that the inputs allow beside ``path``."""
    if explain:
        model.members.as_networks("--explain")
    if sensitivity is not None:
        model.calibrations["recording"].threshold(sensitivity)  # Fails now if it is going to.
    choice: Any = {"calibrate": calibrate, "sensitivity": sensitivity}
    raw = _raw_predictions(model, inputs)
    columns = ["predicted", *probability_columns(model.classes)]
    recordings = model.decide(raw, "recording", **choice)[["recording", *columns, "status"]]

    shown = recordings if path is None else recordings.head(_ROWS_PRINTED)
    cells = shown.map(
        lambda cell: f"{cell:.3f}".replace("nan", "") if isinstance(cell, float) else cell
    )
    title = f"{len(shown)} of {len(recordings)} recordings"
    trained = [f"model trained with {caveat}" for caveat in model.caveats]
    show_table(marked(title, trained), list(shown), cells.itertuples(index=False))
    for problem in raw.problem[raw.status != "ok"]:
        err.print(f"No prediction: {problem}")
    if model.calibrations["recording"].is_flat:
        warn("This model told the classes apart no better than chance when it was validated.")
    if len(seen := raw.recording[raw.in_training]):
        warn(f"{len(seen)} of these recordings were in training: {some_of(seen)}")

    if path is not None:
        _remove_companions(path)
        write_table(recordings, path)
        out.print(f"Recordings  {path}")
        if inputs.has_subjects:
            write_table(_subjects(model, raw, choice), target := path.with_suffix(".subjects.csv"))
            out.print(f"Subjects    {target}")
    if (inputs.table.label != "").any():
        validate(model, inputs, raw, path, choice)
    if explain:
        folder = (path or Path("predictions")).with_suffix(".explained")
        _explain(model, inputs, recordings, Gallery(folder, model.caveats))
        out.print(f"Grad-CAM    {folder}")
    if (raw.status != "ok").all():
        raise KshfError("no recording could be used")


def _remove_companions(path: Path) -> None:
    """What earlier predictions left beside ``path`` would pass for part of the new ones."""
    for suffix in (".subjects.csv", ".validation.html", ".validation.json"):
        path.with_suffix(suffix).unlink(missing_ok=True)
    for suffix in (".figures", ".explained"):
        for figure in path.with_suffix(suffix).glob("*.svg"):
            figure.unlink()


def _raw_predictions(model: SavedModel, inputs: Inputs) -> pd.DataFrame:
    table = inputs.table
    findable = table[table.status != "ambiguous"]
    raw = model.raw_predictions(list(findable.path), sample_rate=inputs.sample_rate)
    raw = raw.set_axis(findable.index).reindex(table.index)
    raw = raw.fillna({"predicted": "", "status": table.status, "problem": table.problem})
    trained_on = set(model.card["trained_on"])
    usable = zip(table.path, raw.status == "ok", strict=True)
    return raw.assign(
        recording=table.recording,
        subject=table.subject,
        in_training=[ok and file_sha256(Path(file)) in trained_on for file, ok in usable],
    )


def _subjects(model: SavedModel, raw: pd.DataFrame, choice: Any) -> pd.DataFrame:
    usable = raw[raw.status == "ok"]
    pooled = pool(usable, ["subject"], model.classes, model.card["pooling"]["subject"])
    table = model.decide(pooled, "subject", **choice).set_index("subject")
    table = table.reindex(raw.subject.unique()).fillna({"predicted": ""})
    counts = usable.subject.value_counts().reindex(table.index, fill_value=0)
    status = counts.map(lambda count: "ok" if count else "no_usable_recording")
    return table.assign(status=status, recordings=counts).reset_index(names="subject")


def _explain(model: SavedModel, inputs: Inputs, recordings: pd.DataFrame, gallery: Gallery) -> None:
    with style():
        for row in recordings[recordings.predicted.isin(model.classes)].itertuples():
            samples = model.samples(inputs.table.path[row.Index], inputs.sample_rate)
            name = re.sub(r"[^\w-]", "_", Path(row.recording).stem)[:60]
            gallery.add(
                f"{row.Index + 1:04}_{name}", explanations.explain(model, samples, row.predicted)
            )
