"""A saved model's scores on labelled recordings from elsewhere."""

from pathlib import Path
from typing import Any

import pandas as pd

from kshf.atomic import write_json
from kshf.cohort.wording import some_of
from kshf.console import err, out
from kshf.evaluation.metrics import score
from kshf.evaluation.pooling import pool_subjects, probability_columns, unknown_label
from kshf.experiment.cohorts import SCORED
from kshf.experiment.inputs import Inputs
from kshf.experiment.run import FORMAT_VERSION, caveats
from kshf.experiment.saved import SavedModel
from kshf.report.canvas import Gallery, style
from kshf.report.pages import write_page
from kshf.report.score_figures import score_figures
from kshf.report.subgroups import subgroup_scores
from kshf.report.summary import show_scores
from kshf.report.wording import marked


def validate(
    model: SavedModel, inputs: Inputs, raw: pd.DataFrame, path: Path | None, choice: Any
) -> None:
    """Print the scores of raw predictions, and write the page and the JSON beside ``path``."""
    classes, card = model.classes, model.card
    raw = raw.assign(label=inputs.labels_for(classes))
    if foreign := sorted(set(inputs.table.label[raw.label == ""]) - {""}):
        err.print(
            f"Note: not scored, as the model knows only {some_of(classes)}: {some_of(foreign)}."
        )
    stray = (raw.label == "") & raw.status.isin(SCORED)
    raw.loc[stray, "problem"] = raw.recording + ": it has none of the model's labels"
    raw.loc[stray, "status"] = "no_label"
    # As in training, a heart sound that cannot be segmented counts against the model.
    uncut = raw.status == "unsegmented"
    raw.loc[uncut, "predicted"] = unknown_label(classes)
    raw.loc[uncut, probability_columns(classes)] = 1 / len(classes)
    if (scored := raw[raw.status.isin(SCORED)]).empty:
        return

    def subjects_of(recordings: pd.DataFrame) -> pd.DataFrame:
        pooled = pool_subjects(recordings, classes, card["pooling"]["subject"])
        return model.decide(pooled, "subject", **choice)

    facts = {"weights": card["weights"], "shuffled_labels": card["shuffled_labels"], "leaky": False}
    metrics = {
        "format_version": FORMAT_VERSION,
        "model": card["model"]["name"],
        "data": card["data"]["name"],
        "classes": classes,
        **facts,
        "synthetic": inputs.synthetic or card["synthetic"],
        "target_sensitivity": choice["sensitivity"],
        "subject": score(subjects_of(scored), classes),
        "recording": score(model.decide(scored, "recording", **choice), classes),
        "in_training": list(scored.recording[scored.in_training]),
        "left_out": raw.drop(scored.index)[["recording", "status", "problem"]].to_dict("records"),
    }
    overlap = ["includes training recordings"] * bool(metrics["in_training"])
    show_scores(marked("External validation", caveats(metrics) + overlap), metrics)
    if path is None:
        return
    gallery = Gallery(path.with_suffix(".figures"), caveats(metrics) + overlap)
    with style():
        figures = {
            n: gallery.add(n, f) for n, f in score_figures(subjects_of(scored), classes).items()
        }
    columns = inputs.table.set_index("recording")[["site", *inputs.covariates]]
    subgroups = subgroup_scores(scored, columns, classes, subjects_of)
    write_json(path.with_suffix(".validation.json"), metrics)
    page = path.with_suffix(".validation.html")
    write_page(
        "validation",
        page,
        metrics=metrics,
        figures=figures,
        subgroups=subgroups,
        caveats=caveats(metrics),
    )
    out.print(f"Validation  {page}")
