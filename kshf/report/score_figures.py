"""ROC, confusion, calibration, precision-recall and decision plots, and learning curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from sklearn.metrics import average_precision_score, precision_recall_curve, roc_curve

from kshf.cohort.types import VISIT_ORDER
from kshf.dsp.types import Array
from kshf.evaluation.intervals import clopper_pearson
from kshf.evaluation.metrics import class_evidence, confusion, scored_columns
from kshf.report.canvas import canvas

Curve = tuple[Array, Array]

_GRID = np.linspace(0, 1, 201)
_BAND: dict[str, Any] = {"alpha": 0.13, "linewidth": 0}


def score_figures(
    table: pd.DataFrame, classes: Sequence[str], *, by_site: bool = False
) -> dict[str, Figure]:
    """Draw the ROC curve and other figures per subject. ``by_site`` averages each site's ROC."""
    figure, axes = canvas()
    for name, (x, y) in roc_curves(table, classes, by_site=by_site).items():
        draw_roc(axes, name, (x, y), (table.label == name).to_numpy(), table.subject)
    frame_roc(axes, "ROC within sites" if by_site else f"ROC per {row_unit(table)}")
    figures = {
        "roc": figure,
        "confusion": _confusion(table, classes),
        "calibration": _calibration(table[table.predicted.isin(classes)], classes),
        "precision_recall": _precision_recall(table, classes),
    }
    if len(classes) == 2 and scored_classes(table, classes):
        figures["decision_curve"] = _decision_curve(table, classes)
    return figures


def row_unit(table: pd.DataFrame) -> str:
    """Return "visit" if the predictions are per visit, and else "subject", for figure titles."""
    return "visit" if VISIT_ORDER in table else "subject"


def scored_classes(table: pd.DataFrame, classes: Sequence[str]) -> list[str]:
    """Return the classes to draw a curve for: those with both positive and negative rows."""
    wanted = [classes[k] for k in scored_columns(len(classes))]
    return [name for name in wanted if 0 < (table.label == name).sum() < len(table)]


def roc_curves(
    table: pd.DataFrame, classes: Sequence[str], *, by_site: bool = False
) -> dict[str, Curve]:
    """Return each class's ROC curve as (FPR, TPR); with ``by_site``, averaged over the sites."""
    by_class = {}
    for name in scored_classes(table, classes):
        parts = [rows for _, rows in table.groupby("site")] if by_site else [table]
        parts = [rows for rows in parts if name in scored_classes(rows, classes)]
        pairs = [(rows.label == name).sum() * (rows.label != name).sum() for rows in parts]
        if curves := [roc_curve(*_of_class(rows, classes, name))[:2] for rows in parts]:
            by_class[name] = mean_curve(curves, pairs)
    return by_class


def mean_curve(curves: Sequence[Curve], weights: Sequence[float] | None = None) -> Curve:
    """Average ROC curves, by taking the mean sensitivity at each specificity."""
    if len(curves) == 1:
        return curves[0]
    steps = np.unique(np.concatenate([x for x, _ in curves]))
    x = np.column_stack([steps - 1e-9, steps]).ravel()
    heights = [np.interp(x, *curve, left=0) for curve in curves]
    return x, np.average(heights, axis=0, weights=weights)


def draw_roc(axes: Any, name: str, curve: Curve, diseased: Array, subjects: pd.Series) -> None:
    """Draw a ROC curve with its 95% confidence band, whose sample size is counted in subjects."""
    x, y = curve
    (line,) = axes.plot(x, y, label=f"{name} (AUC {np.trapezoid(y, x):.3f})")
    band = roc_band(curve, subjects[diseased].nunique(), subjects[~diseased].nunique())
    axes.fill_between(_GRID, *band, color=line.get_color(), **_BAND)


def roc_band(curve: Curve, diseased: int, healthy: int) -> Curve:
    """Return the lower and upper edges of a ROC curve's confidence band, at 201 x values.

    Each point of the curve is widened to the rectangle of its two 95% intervals. Unlike a
    bootstrap's band, this keeps a width where a small sample happens to be separated perfectly.
    """
    x, y = curve
    (left, right), (low, high) = _intervals(x, healthy), _intervals(y, diseased)
    lowest = np.where(right[:, None] <= _GRID, low[:, None], 0).max(axis=0)
    return lowest, np.where(left[:, None] <= _GRID, high[:, None], 0).max(axis=0)


def _intervals(shares: Array, sizes: Any) -> Array:
    """Return the lower and upper 95% Clopper-Pearson limits of these proportions."""
    pairs = np.broadcast(shares, sizes)
    return np.array([clopper_pearson(share * size, size) for share, size in pairs]).reshape(-1, 2).T


def frame_roc(axes: Any, title: str) -> None:
    _frame_unit_square(axes, "1 \N{MINUS SIGN} specificity", "Sensitivity", title, "lower right")


def learning_curves(folds: Sequence[dict[str, Any]]) -> Figure:
    figure, panels = canvas(2, height=3.2)
    second = "r2" if any("train_r2" in epoch for epoch in folds[0]["curves"]) else "accuracy"
    for axes, metric in zip(panels, ("loss", second), strict=True):
        for k, fold in enumerate(folds):
            curves = pd.DataFrame(fold["curves"], index=range(1, len(fold["curves"]) + 1))
            for stage, line in (("train", "-"), ("val", "--")):
                if (column := f"{stage}_{metric}") in curves:
                    label = {"train": "training", "val": "validation"}[stage] if k == 0 else None
                    axes.plot(curves[column], line, color=f"C{k}", marker=".", lw=1, label=label)
        axes.set(xlabel="Epoch", ylabel=metric.capitalize(), title=f"{metric.capitalize()} by fold")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    panels[0].legend()
    return figure


def _confusion(table: pd.DataFrame, classes: Sequence[str]) -> Figure:
    counts = confusion(table, classes)
    shares = counts.to_numpy() / np.maximum(counts.sum(axis=1).to_numpy()[:, None], 1)
    figure, axes = canvas()
    axes.pcolormesh(shares, cmap="Blues", vmin=0, vmax=1, edgecolor="white")
    for (row, column), count in np.ndenumerate(counts.to_numpy()):
        colour = "white" if shares[row, column] > 0.6 else "black"
        axes.text(column + 0.5, row + 0.5, count, ha="center", va="center", color=colour)
    crowded = sum(map(len, counts.columns)) > 36
    slant = {"rotation": 30, "ha": "right"} if crowded else {}
    axes.set_xticks(np.arange(counts.shape[1]) + 0.5, counts.columns, **slant)
    axes.set_yticks(np.arange(counts.shape[0]) + 0.5, counts.index)
    axes.set(xlabel="Predicted", ylabel="True", title=f"Confusion per {row_unit(table)}")
    axes.invert_yaxis()
    return figure


def _calibration(table: pd.DataFrame, classes: Sequence[str]) -> Figure:
    figure, axes = canvas()
    for name in scored_classes(table, classes):
        predicted, true = table[f"p_{name}"], table.label == name
        bins = np.minimum((predicted * 5).astype(int), 4)
        x, y, share = (
            predicted.groupby(bins).mean(),
            true.groupby(bins).mean(),
            bins.value_counts(True),
        )
        (line,) = axes.plot(
            x, y, lw=1, label=f"{name} (Brier {((predicted - true) ** 2).mean():.3f})"
        )
        axes.scatter(x, y, 8 + 120 * share[x.index], color=line.get_color())
        band = _intervals(y.to_numpy(), table.subject.groupby(bins).nunique().to_numpy())
        axes.fill_between(x, *band, color=line.get_color(), **_BAND)
    title = f"Calibration (dot area: {row_unit(table)}s)"
    _frame_unit_square(axes, "Predicted probability", "Observed share", title, "best")
    return figure


def _precision_recall(table: pd.DataFrame, classes: Sequence[str]) -> Figure:
    figure, axes = canvas()
    for name in scored_classes(table, classes):
        true, evidence = _of_class(table, classes, name)
        precision, recall, _ = precision_recall_curve(true, evidence)
        label = f"{name} (average precision {average_precision_score(true, evidence):.3f})"
        (line,) = axes.step(recall, precision, where="post", label=label)
        axes.axhline(true.mean(), color=line.get_color(), ls=":", lw=0.8)
    if axes.lines:
        axes.legend(loc="lower left")
    axes.set(xlabel="Sensitivity (recall)", ylabel="PPV (precision)", xlim=(-0.03, 1.03))
    axes.set(ylim=(-0.03, 1.03), title="Precision and recall (dotted: chance)")
    return figure


def net_benefit(true: Array, evidence: Array, thresholds: Array) -> Array:
    """Return a decision curve's net benefit (Vickers and Elkin): (TP - odds * FP) / n."""
    referred = evidence >= thresholds[:, None]
    odds = thresholds / (1 - thresholds)
    return (referred & true).mean(axis=1) - odds * (referred & ~true).mean(axis=1)


def _decision_curve(table: pd.DataFrame, classes: Sequence[str]) -> Figure:
    figure, axes = canvas()
    (true, evidence), risks = _of_class(table, classes, classes[1]), _GRID[1:-2]
    axes.plot(risks, net_benefit(true, evidence, risks), label="Refer by the model")
    axes.plot(risks, net_benefit(true, np.ones(len(true)), risks), lw=1, label="Refer everyone")
    axes.axhline(0, color="grey", lw=1, label="Refer no one")
    axes.set(xlabel="Risk from which a subject is referred", ylabel="Net benefit", xlim=(0, 1))
    axes.set(ylim=(-0.15 * true.mean(), 1.3 * true.mean()), title="Decision curve")
    axes.legend(loc="upper right")
    return figure


def _of_class(table: pd.DataFrame, classes: Sequence[str], name: str) -> tuple[Array, Array]:
    true, evidence = class_evidence(table, classes)
    return true[:, classes.index(name)], evidence[:, classes.index(name)]


def _frame_unit_square(axes: Any, x: str, y: str, title: str, legend: str) -> None:
    if axes.lines:
        axes.legend(loc=legend)
    axes.plot([0, 1], [0, 1], ":", color="grey", lw=0.8)
    axes.set(xlabel=x, ylabel=y, title=title, xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
