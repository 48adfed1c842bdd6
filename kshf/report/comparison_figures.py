"""Figures that compare runs: ROC curves, and bar charts of a score by model and input data."""

import textwrap

import numpy as np
from matplotlib.figure import Figure

from kshf.analysis.comparison import PairableRuns, data_set
from kshf.report.canvas import LINE_INCHES, canvas, legend_below
from kshf.report.comparison_verdict import best_first
from kshf.report.score_figures import frame_roc, mean_curve, roc_curves
from kshf.report.score_text import METRIC_NAMES, level_name
from kshf.representation import in_plain_words


def comparison_figures(block: PairableRuns) -> dict[str, Figure]:
    """Draw these runs' ROC curves and a bar chart of their scores; for regression, only bars."""
    sets: dict[str, dict[str, str]] = {}
    for name, run in sorted(block.runs.items()):
        data = data_set(run)
        sets.setdefault(data, {})[name.replace(f" on {data}", "", 1)] = name
    models = list(dict.fromkeys(model for members in sets.values() for model in members))
    if not block.first.task.classes:
        return {"error": _bars(block, sets, models, "mae")}
    score = "kappa" if "kappa" in block.first.scores else "accuracy"
    return {"roc": _roc(block), score: _bars(block, sets, models, score)}


def _roc(block: PairableRuns) -> Figure:
    figure, axes = canvas(width=5.2, height=4.2)
    for k, name in enumerate(best_first(block)):
        run = block.runs[name]
        curves = roc_curves(run.scored, run.metrics["classes"], by_site=run.level == "within_site")
        if curves:
            label = f"{in_plain_words(name)} (AUC {run.scores['auc']['value'] or np.nan:.3f})"
            look = {"color": f"C{k}", "ls": ("-", "--", ":")[k // 7 % 3], "lw": 1.2}
            axes.plot(*mean_curve(list(curves.values())), label=label, **look)
    frame_roc(axes, f"ROC {level_name(block.first.level, block.first.metrics)}")
    if axes.get_legend():  # Run names are too long for a legend inside the axes.
        axes.get_legend().remove()
        legend_below(figure)
    return figure


def _bars(
    block: PairableRuns, sets: dict[str, dict[str, str]], models: list[str], score: str
) -> Figure:
    names = [textwrap.wrap(model, 42) for model in models]
    lines_per_model = max(len(sets), *map(len, names))
    height = 1 + len(models) * (0.06 + LINE_INCHES * lines_per_model)
    figure, axes = canvas(width=7, height=max(3.2, height))
    step = 0.8 / len(sets)
    for k, (data, members) in enumerate(sets.items()):
        scores = [block.runs[name].scores[score] for name in members.values()]
        value, low, high = (
            np.array([s[key] for s in scores], float) for key in ("value", "low", "high")
        )
        rows = np.array([models.index(model) for model in members]) - 0.4 + (k + 0.5) * step
        whiskers = {"xerr": [value - low, high - value], "error_kw": {"lw": 0.8}}
        axes.barh(rows, value, step, color=f"C{k}", label=in_plain_words(data), **whiskers)
    axes.set_yticks(range(len(models)), ["\n".join(lines) for lines in names])
    axes.set(
        xlim=(0, 1) if score == "accuracy" else None,
        ylim=(len(models) - 0.5, -0.5),
        xlabel=f"{METRIC_NAMES[score]} {level_name(block.first.level, block.first.metrics)}, with "
        "95% interval",
    )
    legend_below(figure)
    return figure
