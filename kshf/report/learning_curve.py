"""The figure, table and sentences that say whether more training subjects would help."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from kshf.analysis.comparison import cohort_name
from kshf.analysis.learning_curve import ENDS, LearningCurve, learning_curves
from kshf.cohort import write_table
from kshf.evaluation.caveats import caveats
from kshf.io.outputs import LEARNING_CURVES, CommandOutputFiles
from kshf.report.canvas import FigureWriter, canvas, legend_below, style
from kshf.report.score_text import METRIC_NAMES, difference, in_sentence, level_name, marked
from kshf.representation import in_plain_words
from kshf.training.run import Run


def write_learning_curves(runs: Sequence[Run], folder: Path) -> list[dict[str, Any]]:
    """Write ``learning_curve.csv`` and its plots; return each plot with its title and summary."""
    CommandOutputFiles(LEARNING_CURVES, folder).remove_earlier()
    sections, tables = [], []
    for number, curves in enumerate(learning_curves(runs), 1):
        marks = list(dict.fromkeys(c for each in curves for c in caveats(each.largest.metrics)))
        with style():
            gallery = FigureWriter(folder / "figures", marks)
            figure = gallery.add(f"learning_curve_{number}", _figure(curves))
        run = curves[0].largest
        study = f"{cohort_name(run.config)}, {run.metrics['protocol']}"
        title = marked(f"Learning curve {number}: {study}", marks)
        sections.append({"title": title, "figure": figure, "sentences": list(map(_trend, curves))})
        for curve in curves:
            points = curve.points().assign(caveats="; ".join(caveats(curve.largest.metrics)))
            points.insert(0, "curve", number)
            points.insert(1, "name", curve.name)
            tables.append(points)
    if tables:
        write_table(pd.concat(tables), folder / "learning_curve.csv")
    return sections


def _figure(curves: Sequence[LearningCurve]) -> Figure:
    figure, axes = canvas(width=6.4, height=3.8)
    run = curves[0].largest
    score = run.task.main_score
    for k, curve in enumerate(curves):
        points, singles = curve.points(), curve.single_runs()
        value, low, high = (points[f"{score}{suffix}"] for suffix in ENDS.values())
        look = {"color": f"C{k}", "marker": "osD^v"[k % 5], "ms": 4, "lw": 1.2, "elinewidth": 0.8}
        bars = [(value - low).clip(lower=0), (high - value).clip(lower=0)]
        name = in_plain_words(curve.name)
        axes.errorbar(points.training_subjects, value, bars, capsize=3, label=name, **look)
        if len(singles) > len(points):
            axes.plot(singles.training_subjects, singles[score], "x", c=f"C{k}", ms=4, alpha=0.5)
    axes.set_xlim(left=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(
        xlabel="Training subjects per fold",
        ylabel=f"{METRIC_NAMES[score]} {level_name(run.level, run.metrics)}, with 95% interval",
    )
    legend_below(figure)
    return figure


def _trend(curve: LearningCurve) -> str:
    """Say whether the score still rose between the two largest training-set sizes."""
    score, tested = curve.largest.task.main_score, curve.test.score
    before, after = curve.points().tail(2).to_dict("records")
    opening = (
        f"{in_plain_words(curve.name)}: from {before['training_subjects']:.0f} to "
        f"{after['training_subjects']:.0f} training subjects, the {in_sentence(score)} went from "
        f"{before[score]:.3f} to {after[score]:.3f}."
    )
    if (step := curve.last_step()) is None:
        return f"{opening} A test of that needs both shares with one seed, and enough subjects."
    _, low, high = step
    least, most = (-high, -low) if curve.test.is_loss else (low, high)
    if least > 0:
        meaning = "so the score was still rising, and more subjects may well help"
    elif most < 0:
        meaning = "so the score fell, which more subjects should not cause; try further seeds"
    else:
        meaning = (
            "so these runs do not show that the score is still rising, nor that it has stopped"
        )
    return (
        f"{opening} The paired change in {in_sentence(tested)} is {difference(*step)}, {meaning}."
    )
