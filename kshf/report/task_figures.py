"""Choosing a report's score figures, and drawing those for regression and ordered stages."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from sklearn.metrics import roc_curve

from kshf.dsp.types import Array
from kshf.evaluation.number_scores import cut_evidence, cut_limit
from kshf.evaluation.stage_scores import stage_cuts
from kshf.report.canvas import canvas
from kshf.report.score_figures import draw_roc, frame_roc, row_unit, score_figures
from kshf.tasks import Ordinal, Regression, Task

_DOTS: dict[str, Any] = {"s": 12, "alpha": 0.6, "linewidths": 0}


def task_figures(task: Task, table: pd.DataFrame, *, by_site: bool = False) -> dict[str, Figure]:
    """Draw the figures that suit the task, such as ROC for classes or Bland-Altman for numbers."""
    if isinstance(task, Regression):
        return _number_figures(task, task.typed(table))
    figures = score_figures(table, task.classes, by_site=by_site)
    if isinstance(task, Ordinal):
        cuts = {f"{stage} or later": cut for stage, cut in stage_cuts(table, task.classes).items()}
        return {name: figures[name] for name in ("confusion", "calibration")} | {
            "roc": _cut_roc(cuts, table)
        }
    return figures


def _number_figures(task: Regression, table: pd.DataFrame) -> dict[str, Figure]:
    answered, name = table[task.is_answered(table)], task.label or "value"
    true, said = answered.label.to_numpy(), answered.predicted.to_numpy()
    if len(answered) < 2:
        return {}
    figures = {
        "agreement": _agreement(true, said, name, task.cut, row_unit(table)),
        "bland_altman": _bland_altman(true, said, name),
    }
    if task.cut:
        figures["roc"] = _cut_roc({f"{name} {task.cut}": cut_evidence(table, task.cut)}, table)
    return figures


def _agreement(true: Array, said: Array, name: str, cut: str | None, unit: str) -> Figure:
    figure, axes = canvas()
    ends = min(true.min(), said.min()), max(true.max(), said.max())
    axes.plot(ends, ends, ":", color="grey", lw=0.8)
    axes.scatter(said, true, **_DOTS)
    if cut:
        axes.axhline(cut_limit(cut), color="C1", lw=0.8, label=f"The cut, {cut}")
        axes.legend(loc="lower right")
    axes.set(xlabel=f"Predicted {name}", ylabel=f"True {name}", title=f"Agreement per {unit}")
    return figure


def _bland_altman(true: Array, said: Array, name: str) -> Figure:
    figure, axes = canvas()
    errors = said - true
    bias, spread = errors.mean(), 1.96 * errors.std(ddof=1)
    axes.scatter((true + said) / 2, errors, **_DOTS)
    axes.axhline(bias, color="C1", lw=1, label=f"Bias {bias:.3g}")
    limits = f"95% limits {bias - spread:.3g} to {bias + spread:.3g}"
    axes.axhline(bias - spread, color="C1", ls="--", lw=0.8, label=limits)
    axes.axhline(bias + spread, color="C1", ls="--", lw=0.8)
    axes.set(xlabel=f"Mean of predicted and true {name}", ylabel="Predicted minus true")
    axes.set_title("Bland\N{EN DASH}Altman plot")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def _cut_roc(cuts: Mapping[str, tuple[Array, Array]], table: pd.DataFrame) -> Figure:
    figure, axes = canvas()
    for name, (diseased, scores) in cuts.items():
        if 0 < diseased.sum() < len(diseased):
            draw_roc(axes, name, roc_curve(diseased, scores)[:2], diseased, table.subject)
    pooled = ", with the sites pooled" if "site" in table else ""
    frame_roc(axes, f"ROC per {row_unit(table)}{pooled}")
    return figure
