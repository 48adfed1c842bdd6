"""A forest plot of every subgroup's scores, with their 95% intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from kshf.report.score_text import METRIC_NAMES


def forest_plot(
    subgroups: Mapping[str, Mapping[str, Any]], overall: Mapping[str, Any], names: Sequence[str]
) -> Figure:
    rows: list[tuple[str, Any]] = []
    for column, levels in subgroups.items():
        rows.append((column[:30], None))
        rows += [(f"{level[:30]} ({scores['count']})", scores) for level, scores in levels.items()]
    figure = Figure((1.8 + 2.3 * len(names), 0.8 + 0.2 * len(rows)), layout="constrained")
    panels = figure.subplots(1, len(names), sharey=True)
    for axes, name in zip(panels, names, strict=True):
        for k, (_, scores) in enumerate(rows):
            if scores and (estimate := scores[name])["value"] is not None:
                axes.plot([estimate["low"], estimate["high"]], [k, k], color="C0", lw=1.2)
                axes.plot(estimate["value"], k, "s", color="C0", markersize=4)
        if overall[name]["value"] is not None:
            axes.axvline(overall[name]["value"], color="grey", ls=":", lw=1)
        axes.set_title(METRIC_NAMES[name])
        if name not in ("mae", "bias", "kappa"):
            axes.set_xlim(-0.03, 1.03)
        axes.tick_params("y", length=0)
        axes.spines["left"].set_visible(False)
    panels[0].set_yticks(range(len(rows)), [title for title, _ in rows])
    panels[0].set_ylim(len(rows) - 0.4, -0.6)
    for label, (_, scores) in zip(panels[0].get_yticklabels(), rows, strict=True):
        label.set_fontweight("normal" if scores else "bold")
    return figure
