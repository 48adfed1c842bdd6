"""Figures of how scikit-learn models were fitted: tuning, selected features and class regions."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from kshf.evaluation.metrics import LOWER_IS_BETTER
from kshf.report.canvas import canvas
from kshf.report.score_text import METRIC_NAMES

Details = Sequence[dict[str, Any]]


def baseline_figures(details: Details, classes: Sequence[str]) -> dict[str, Figure]:
    figures = {}
    if details[0].get("trials"):
        figures["optimisation"] = _trace(
            [fold["trials"] for fold in details], "Inner validation score"
        )
    if "selected_features" in details[0]:
        figures["selected_features"] = _selection(details)
    if "regions" in details[0]:
        figures["regions"] = _regions(details[0], classes)
    if "loss_curve" in details[0]:
        figures["estimator_loss"], axes = canvas()
        for fold in details:
            axes.plot(range(1, len(fold["loss_curve"]) + 1), fold["loss_curve"], lw=1)
        axes.set(xlabel="Epoch", ylabel="Training loss", title="Back-propagation, by fold")
    return figures


def search_trace(searches: Details) -> Figure:
    metric = searches[0]["metric"]
    label = f"{METRIC_NAMES[metric]} of the validation subjects"
    return _trace([each["trials"] for each in searches], label, is_loss=metric in LOWER_IS_BETTER)


def _trace(folds: Sequence[Details], label: str, *, is_loss: bool = False) -> Figure:
    figure, axes = canvas()
    for k, fold in enumerate(folds):
        scores = [trial.get("score", np.nan) for trial in fold]
        best = (np.fmin if is_loss else np.fmax).accumulate(scores)
        trials = range(1, len(scores) + 1)
        axes.step(trials, best, "-", where="post", color=f"C{k}", lw=1)
        axes.plot(trials, scores, ".", color=f"C{k}", alpha=0.35)
    axes.set(xlabel="Trial", ylabel=label, title="Tuning: best so far, by fold")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _selection(details: Details) -> Figure:
    counts = Counter(name for fold in details for name in fold["selected_features"])
    figure, axes = canvas(height=max(3.6, 1 + 0.16 * len(counts)))
    axes.barh(*zip(*counts.most_common()[::-1], strict=True))
    axes.set(xlabel=f"Folds, of {len(details)}", title="Features that LASSO kept")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.margins(y=0.01)
    return figure


def _regions(fold: dict[str, Any], classes: Sequence[str]) -> Figure:
    """Plot the Gaussian mixture's class ellipses on two PCA axes, and accuracy by ellipse size."""
    regions, curve = fold["regions"], fold["beta_curve"]
    figure, (plane, levels) = canvas(2)
    points, labels = np.array(regions["points"]), np.array(regions["labels"])
    shown = [0, min(1, points.shape[1] - 1)]
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 100))
    for k, name in enumerate(classes):
        covariance = np.array(regions["covariances"][k])[np.ix_(shown, shown)]
        variances, directions = np.linalg.eigh(covariance * regions["bounds"][k])
        outline = directions * np.sqrt(np.abs(variances)) @ np.array([circle.real, circle.imag])
        plane.plot(*(outline + np.array(regions["means"][k])[shown, None]), "-", color=f"C{k}")
        plane.plot(*points[labels == k][:, shown].T, ".", color=f"C{k}", ms=2.5, alpha=0.6)
        label = f"{name} (\N{GREEK SMALL LETTER BETA} = {regions['betas'][k]:.2f})"
        levels.plot(curve["betas"], curve["accuracy"][k], "-", color=f"C{k}", label=label)
    x, y = (f"Component {c + 1} ({regions['explained_variance'][c]:.0%})" for c in shown)
    plane.set(xlabel=x, ylabel=y, title="Confidence regions, fold 0")
    levels.set(xlabel="Confidence level", ylabel="Training accuracy against the rest")
    levels.set_title("Accuracy by level, fold 0")
    levels.legend()
    return figure
