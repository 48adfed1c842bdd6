"""Box plots of each feature by class, like those in the LS-SVM and GMM papers."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from kshf.messages.console import out
from kshf.report.canvas import FigureWriter, style

_COLUMNS = 5


def publish_feature_plots(
    table: pd.DataFrame, features: Sequence[str], classes: Sequence[str], path: Path
) -> None:
    """Write one box plot for each feature to an SVG file. A subject counts once, by their mean."""
    subjects = table.groupby(["label", "subject"])[list(features)].mean()
    shown = [name for name in classes if name in subjects.index]
    rows = -(-len(features) // _COLUMNS)
    with style():
        figure = Figure((2.4 * _COLUMNS, 0.3 + 1.9 * rows), layout="constrained")
        for number, feature in enumerate(features, 1):
            axes = figure.add_subplot(rows, _COLUMNS, number, title=feature)
            values = [subjects.loc[name, feature] for name in shown]
            axes.boxplot(values, tick_labels=shown, widths=0.6, flierprops={"markersize": 2})
            axes.tick_params("x", rotation=30 if sum(map(len, shown)) > 24 else 0)
        FigureWriter(path.parent, ["synthetic data"] if "synthetic" in table else []).save(
            path.stem, figure
        )
    out.print(f"Plots       {path}")
