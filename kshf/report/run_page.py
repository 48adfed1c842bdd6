"""A run's ``report.html``."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from kshf.cohort import read_audio
from kshf.data.rendering import Renderer
from kshf.dsp.preparation import prepare
from kshf.dsp.types import Array
from kshf.errors import RecordingError
from kshf.evaluation.pooling import pool_subjects, probability_columns
from kshf.experiment.cohorts import SCORED
from kshf.experiment.run import Run, caveats
from kshf.experiment.saved import SavedModel
from kshf.images.paper import cwt_picture, shown_part
from kshf.report.baseline_figures import baseline_figures
from kshf.report.board import write_board
from kshf.report.canvas import Gallery, style
from kshf.report.explanations import explain, picture_figure
from kshf.report.methods_text import methods_paragraph
from kshf.report.pages import write_page
from kshf.report.score_figures import learning_curves, score_figures
from kshf.report.subgroups import subgroup_scores

_MISTAKES = 4


def write_report(run: Run) -> None:
    """Write the figures, TensorBoard's summary and, last, the page."""
    metrics, classes = run.metrics, run.metrics["classes"]
    used = run.recordings[run.recordings.status.isin(SCORED)].set_index("recording")
    gallery = Gallery(run.folder / "figures", caveats(metrics))
    with style():
        figures = score_figures(run.subjects, classes)
        training = baseline_figures([fold["details"] for fold in run.folds], classes)
        if "estimator" not in run.config["model"]:
            training["learning_curves"] = learning_curves(run.folds)
        cases = [
            case | {"figure": figure and gallery.add(f"case_{k}", figure)}
            for k, (case, figure) in enumerate(_cases(run, used.path))
        ]
        scores, fits = (
            {n: gallery.add(n, f) for n, f in each.items()} for each in (figures, training)
        )
        write_board(run, figures | training, _examples(run, used))
    columns = used[["site", *metrics["covariates"]]]
    subjects_of = partial(pool_subjects, classes=classes, method=run.config["pooling"]["subject"])
    write_page(
        "run",
        run.report_path,
        metrics=metrics,
        config=run.config,
        caveats=caveats(metrics),
        cohort=used.groupby("label")
        .agg(
            subjects=("subject", "nunique"),
            recordings=("subject", "size"),
            seconds=("duration_s", "median"),
        )
        .reindex(classes),
        figures=scores,
        training=fits,
        folds=run.folds,
        subgroups=subgroup_scores(run.predictions, columns, classes, subjects_of),
        cases=cases,
        methods=methods_paragraph(run),
    )


def _cases(run: Run, paths: pd.Series) -> Iterator[tuple[dict[str, Any], Figure | None]]:
    """The most confident mistakes, then each class's most confident success."""
    table, classes = run.predictions, run.metrics["classes"]
    truth = pd.Index(classes).get_indexer(table.label)
    belief = table[probability_columns(classes)].to_numpy()[np.arange(len(table)), truth]
    table = table.assign(belief=belief, wrong=table.label != table.predicted)
    table = table.sort_values("belief", kind="stable").drop_duplicates("recording")
    successes = table[~table.wrong].drop_duplicates("label", keep="last")
    for row in pd.concat(
        [table[table.wrong].head(_MISTAKES), successes.tail(_MISTAKES)]
    ).itertuples():
        try:
            figure = _case_figure(run, row, paths[row.recording])
        except RecordingError:
            figure = None  # The file has moved since it was trained on.
        yield row._asdict(), figure


def _case_figure(run: Run, row: Any, path: str) -> Figure:
    if "estimator" not in run.config["model"]:
        model = SavedModel(run.folder, fold=row.fold)
        return explain(model, model.samples(path), row.predicted)
    signal, rate = read_audio(path, sample_rate=run.config["cohort"]["sample_rate"])
    shown = shown_part(prepare(signal, rate, sound=run.metrics["sound"]), segmented=False)
    return picture_figure(cwt_picture(*shown, fmin=20, fmax=900)[0])


def _examples(run: Run, used: pd.DataFrame) -> dict[str, Array]:
    """A few images of each class, side by side."""
    if run.config["data"]["kind"] != "images":
        return {}
    renderer = Renderer(
        run.config["data"], run.metrics["sound"], run.config["cohort"]["sample_rate"]
    )
    try:
        return {
            str(label): np.hstack(
                [renderer.render_file(path)["image"][0] for path in rows.path[:4]]
            )
            for label, rows in used[used.status == "ok"].groupby("label")
        }
    except RecordingError:
        return {}
