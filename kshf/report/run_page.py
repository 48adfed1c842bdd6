"""A run's ``report.html``."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

from kshf.analysis.comparison import cohort_name
from kshf.analysis.review import Case, Review
from kshf.evaluation.caveats import caveats
from kshf.report.baseline_figures import baseline_figures, search_trace
from kshf.report.board import write_board
from kshf.report.canvas import Gallery, as_pixels, style
from kshf.report.explanations import explanation_figure
from kshf.report.forest import forest_plot
from kshf.report.methods_text import methods_paragraph
from kshf.report.pages import data_uri, write_page
from kshf.report.score_figures import learning_curves, score_figures
from kshf.report.sounds import encode_sound
from kshf.report.strips import as_webp, waveform
from kshf.report.verdict import verdict
from kshf.training.run import Run


def write_report(run: Run, review: Review, *, sounds: bool) -> None:
    """Write the figures, TensorBoard's summary and, last, the page, which may hold ``sounds``."""
    metrics, classes = run.metrics, run.metrics["classes"]
    gallery = Gallery(run.folder / "figures", caveats(metrics))
    with style():
        by_site = run.level == "within_site"
        figures = score_figures(run.scored if by_site else run.subjects, classes, by_site=by_site)
        training = baseline_figures([fold["details"] for fold in run.folds], classes)
        if "search" in run.folds[0]:
            searches = [fold["search"] for fold in run.folds]
            training["search"] = search_trace(searches)
        if run.is_network:
            training["learning_curves"] = learning_curves(run.folds)
        forest = forest_plot(review.subgroups, metrics["subject"])
        subgroups = forest and gallery.add("subgroups", forest)
        scores, fits = (
            {n: gallery.add(n, f) for n, f in each.items()} for each in (figures, training)
        )
        pictures = {name: as_pixels(figure) for name, figure in (figures | training).items()}
        # Compressing them needs no Python, so it can go on while the cases are drawn.
        with ThreadPoolExecutor(1) as helper:
            board = helper.submit(write_board, run, pictures, review.examples)
            cases = [_case(c, f"case_{k}", gallery, sounds) for k, c in enumerate(review.cases)]
            board.result()
    write_page(
        "run",
        run.report_path,
        title=run.title,
        metrics=metrics,
        config=run.config,
        caveats=caveats(metrics),
        cohort=review.classes,
        figures=scores,
        training=fits,
        folds=run.folds,
        forest=subgroups,
        verdict=verdict(run),
        cohort_name=cohort_name(run.config),
        sounds=sounds,
        cases=cases,
        methods=methods_paragraph(run),
    )


def _case(case: Case, name: str, gallery: Gallery, sounds: bool) -> dict[str, Any]:
    if case.explanation is None or case.sound is None:
        return case.row | dict.fromkeys(("figure", "sound", "seconds"))
    signal, rate, prepared = case.sound
    return case.row | {
        "figure": gallery.add(name, explanation_figure(case.explanation)),
        "wave": data_uri(as_webp(waveform(*case.sound, 1100, 120, beats=False)), "webp"),
        "sound": sounds and encode_sound(signal, rate, prepared.start_s, prepared.end_s),
        "seconds": len(signal) / rate,
    }
