"""Writing a run's ``report.html``, its figures and its TensorBoard summary."""

from kshf.analysis.comparison import cohort_name
from kshf.analysis.examples import judged
from kshf.analysis.review import RunReportContent
from kshf.evaluation.caveats import caveats
from kshf.report.added_value_text import added_value_sentences, added_value_tables
from kshf.report.baseline_figures import baseline_figures, search_trace
from kshf.report.board import write_board
from kshf.report.canvas import FigureWriter, as_pixels, style
from kshf.report.cases import draw_case
from kshf.report.headline import report_title
from kshf.report.methods_text import methods_paragraph
from kshf.report.pages import write_page
from kshf.report.paper_parts import write_paper_parts
from kshf.report.published_scores import benchmark_table
from kshf.report.score_figures import learning_curves
from kshf.report.subgroup_table import write_subgroups
from kshf.report.task_figures import task_figures
from kshf.report.verdict import verdict
from kshf.report.visit_figures import change_figure
from kshf.tasks import Classification
from kshf.training.run import Run


def write_report(
    run: Run, review: RunReportContent, *, sounds: bool, second_hospital: dict | None = None
) -> None:
    metrics, classes = run.metrics, run.metrics["classes"]
    gallery = FigureWriter(run.folder / "figures", caveats(metrics))
    with style():
        by_site = run.level == "within_site"
        figures = task_figures(run.task, run.scored if by_site else run.subjects, by_site=by_site)
        training = baseline_figures([fold["details"] for fold in run.folds], classes)
        if "search" in run.folds[0]:
            searches = [fold["search"] for fold in run.folds]
            training["search"] = search_trace(searches)
        if review.has_learning_curves:
            training["learning_curves"] = learning_curves(run.folds)
        change = change_figure(run)
        shown_change = change and gallery.add("change", change)
        scores, fits = (
            [gallery.add(*pair) for pair in each.items()] for each in (figures, training)
        )
        pictures = {name: as_pixels(figure) for name, figure in (figures | training).items()}
    write_board(run, pictures, review.examples)
    cases = [draw_case(case, f"case_{k}", gallery, sounds) for k, case in enumerate(review.cases)]
    task, rule = run.task, ""
    if isinstance(task, Classification) and not metrics.get("decision"):
        rule = task.choice_text()
    write_page(
        "run",
        run.report_path,
        title=report_title(metrics, metrics["sound"], list(run.card.get("needed_covariates", ()))),
        model=run.title,
        metrics=metrics,
        config=run.config,
        caveats=caveats(metrics),
        cohort=review.classes,
        figures=scores,
        training=fits,
        folds=run.folds,
        subgroups=write_subgroups(review.subgroups, metrics, gallery, run.folder / "subgroups.csv"),
        change_figure=shown_change,
        verdict=verdict(run),
        rule=rule,
        added_sentences=added_value_sentences(metrics),
        added_value=added_value_tables({run.title: metrics}),
        cohort_name=cohort_name(run.config),
        sounds=sounds,
        cases=cases,
        judged=judged(run, run.subjects),
        benchmark_table=benchmark_table(metrics),
        second_hospital=second_hospital,
        methods=methods_paragraph(run),
        paper=write_paper_parts(run, gallery, subgroups=list(review.subgroups)),
    )
