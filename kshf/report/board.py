"""Writing a finished run's settings, scores, figures and tuning trials to TensorBoard."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from torch.utils.tensorboard import SummaryWriter
from torch.utils.tensorboard.summary import hparams

from kshf.dsp.types import Array
from kshf.evaluation.caveats import caveats
from kshf.evaluation.metrics import headline_scores
from kshf.report.score_text import METRIC_NAMES
from kshf.training.run import Run, fold_name

_SUFFIX = ".summary"


def write_board(run: Run, figures: Mapping[str, Array], images: Mapping[str, Array]) -> None:
    """Write the run's scores, settings and figures to TensorBoard, replacing earlier ones."""
    for earlier in run.board_folder.glob(f"events.out.tfevents.*{_SUFFIX}"):
        earlier.unlink()
    scores = headline_scores(run.metrics, run.task.headline) | {
        "train_seconds": run.metrics["train_seconds"]
    }
    level = "within_site" if run.level == "within_site" else "subject"
    # TensorBoard's HParams tab shows five scores, alphabetically; capitals put these first.
    scores |= {
        f"{METRIC_NAMES[n]} per subject": scores[f"{level}/{n}"]
        for n in run.task.headline
        if f"{level}/{n}" in scores
    }
    writer: Any
    with SummaryWriter(str(run.board_folder), filename_suffix=_SUFFIX) as writer:
        # hparams() first returns a fixed list of table columns. Skip it, so that TensorBoard's
        # HParams tab shows the settings of all runs.
        for summary in hparams(_row(run), {})[1:]:
            writer.file_writer.add_summary(summary)
        for tag, value in scores.items():
            writer.add_scalar(tag, value, 0)
        for group, pictures in (("figures", figures), ("samples", images)):
            for name, picture in pictures.items():
                writer.add_image(f"{group}/{name}", picture, dataformats="HWC")
        for k, fold in enumerate(run.folds):
            for step, trial in enumerate(fold.get("search", {}).get("trials", ()), 1):
                writer.add_scalar(f"search_score/{fold_name(k)}", trial.get("score", np.nan), step)
            for step, trial in enumerate(fold["details"].get("trials", ()), 1):
                for name, value in trial.items():
                    if isinstance(value, int | float):
                        writer.add_scalar(f"trial_{name}/{fold_name(k)}", value, step)


def _row(run: Run) -> dict[str, Any]:
    """Return the run's row of TensorBoard's HParams table. Capitalised keys sort first there."""
    metrics = run.metrics
    return {
        "Caveats": "; ".join(caveats(metrics)) or "none",
        "Data": metrics["data"],
        "Model": metrics["model"],
        # The hash makes this differ between runs, and TensorBoard lists such columns first.
        "Run": f"{run.title} ({run.folder.name.rpartition('-')[2]})",
        **{k: v if isinstance(v, bool | int | float) else str(v) for k, v in run.settings.items()},
    }
