"""The scores of each subgroup with the counts behind them, as a CSV file and for a page."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from kshf.cohort import write_table
from kshf.evaluation.caveats import caveats
from kshf.report.canvas import FigureWriter, style
from kshf.report.forest import forest_plot
from kshf.report.score_text import METRIC_NAMES, interval, with_ends

Subgroups = Mapping[str, Mapping[str, Any]]


def write_subgroups(
    subgroups: Subgroups, metrics: Mapping[str, Any], gallery: FigureWriter, path: Path
) -> dict[str, Any] | None:
    """Write the subgroups' scores as CSV and as a forest plot; return both for the report."""
    if not subgroups:
        return None
    names, rows, cells = _shown_scores(metrics["subject"]), [], []
    for column, levels in subgroups.items():
        for level, scores in levels.items():
            rows.append(_csv_row(column, level, scores, names))
            counts = [f"{right} of {size}" for right, size in scores["right"].values()]
            intervals = [interval(scores[name]) for name in names]
            cells.append([column, level, scores["count"], *counts, *intervals])
    write_table(pd.DataFrame(rows).assign(caveats="; ".join(caveats(metrics))), path)
    header = ["Column", "Subgroup", "Visits" if "visits" in metrics else "Subjects"]
    header += [f"{name}, called rightly" for name in metrics["classes"]]
    header += [METRIC_NAMES[name] for name in names]
    with style():
        figure = gallery.add("subgroups", forest_plot(subgroups, metrics["subject"], names))
    return {"table": pd.DataFrame(cells, columns=header), "figure": figure, "file": path.name}


def _csv_row(
    column: str, level: str, scores: Mapping[str, Any], names: Sequence[str]
) -> dict[str, Any]:
    row = {"column": column, "subgroup": level, "count": scores["count"]}
    for label, (right, size) in scores["right"].items():
        row |= {f"count_{label}": size, f"right_{label}": right}
    for name in names:
        row |= with_ends(name, scores[name])
    return row


def _shown_scores(overall: Mapping[str, Any]) -> tuple[str, ...]:
    if "mae" in overall:  # R2 is left out, since it depends on each subgroup's own spread.
        return "mae", "bias"
    if "kappa" in overall:
        return "kappa", "accuracy"
    is_binary = len(overall["per_class"]) == 2
    return ("auc", "sensitivity", "specificity") if is_binary else ("auc", "accuracy")
