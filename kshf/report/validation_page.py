"""Printing the scores of an external validation, and writing its JSON and HTML files."""

from pathlib import Path

from kshf.analysis.validation import ExternalValidation
from kshf.evaluation.caveats import caveats
from kshf.io.atomic import write_json
from kshf.messages.console import out
from kshf.messages.wording import shell_quote
from kshf.persistence.card import seen_as
from kshf.report.calibration_text import calibration_rows, calibration_verdict
from kshf.report.canvas import FigureWriter, style
from kshf.report.headline import report_title
from kshf.report.methods_text import external_methods_paragraph
from kshf.report.pages import without_folders, write_page
from kshf.report.score_text import marked
from kshf.report.subgroup_table import write_subgroups
from kshf.report.summary import show_scores
from kshf.report.task_figures import task_figures
from kshf.report.verdict import external_verdict
from kshf.tasks import load_task


def publish_validation(validation: ExternalValidation, path: Path | None) -> None:
    metrics = validation.metrics
    seen = "training or recalibration" if metrics["recalibration"] else "training"
    marks = caveats(metrics) + ([f"includes {seen} recordings"] if metrics["in_training"] else [])
    show_scores(marked("External validation", marks), metrics)
    for name, value in calibration_rows([metrics["subject"]]):
        out.print(f"{name}: {value}")
    calibration, words = calibration_verdict(metrics)
    command = " ".join(map(shell_quote, words))
    out.print(f"{calibration}\n  {command}" if command else calibration)
    if path is None:
        return
    gallery = FigureWriter(path.with_suffix(".figures"), marks)
    with style():
        drawn = task_figures(load_task(metrics), validation.subjects)
        figures = [gallery.add(name, figure) for name, figure in drawn.items()]
    subgroups_path = path.with_suffix(".subgroups.csv")
    write_json(path.with_suffix(".validation.json"), metrics)
    page = path.with_suffix(".validation.html")
    write_page(
        "validation",
        page,
        metrics=metrics,
        figures=figures,
        subgroups=write_subgroups(validation.subgroups, metrics, gallery, subgroups_path),
        title=report_title(metrics, validation.card["sound"], metrics["needed_covariates"]),
        caveats=caveats(metrics),
        verdict=[*external_verdict(validation), calibration],
        command=" ".join(shell_quote(without_folders(word)) for word in words),
        whole_command=command,
        cohort_table=validation.cohort_table,
        seen_as=seen_as(metrics),
        methods=external_methods_paragraph(validation),
    )
    out.print(f"Validation  {page}")
