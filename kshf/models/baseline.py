"""Any sklearn estimator as a LightningModule."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from kshf.errors import KshfError
from kshf.models.task_module import TaskModule
from kshf.tasks import load_task
from kshf.tasks.batches import Answers, FeatureRowBatch


class SklearnModule(TaskModule):
    """A scikit-learn estimator under Lightning. It fits in one training step, on the whole fold.

    Subject IDs are passed to any ``fit`` that takes ``groups``, so that tuning never splits one.

    Parameters
    ----------
    classes : how many there are.
    estimator : a classifier that is not yet fitted.
    plugins : the modules of your own that a stored estimator may come from.
    task : ``task``, ``classes`` and the like as in ``model.json``; by default classification.

    Examples
    --------
    >>> from sklearn.naive_bayes import GaussianNB
    >>> SklearnModule(2, GaussianNB()).estimator
    GaussianNB()
    """

    def __init__(
        self,
        classes: int,
        estimator: Any = None,
        plugins: Sequence[str] = (),
        task: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(load_task(task or {"classes": classes}))
        self.save_hyperparameters("classes", "task", logger=False)
        self.automatic_optimization = False
        self.estimator, self.classes, self.plugins = estimator, classes, plugins

    def training_step(self, batch: FeatureRowBatch, index: int) -> None:
        rows, targets, groups = batch
        try:
            self.estimator.fit(rows, targets, **dict.fromkeys(_group_keys(self.estimator), groups))
        except ValueError as error:  # sklearn raises this for a bad setting or too few rows.
            raise KshfError(f"the estimator cannot be fitted: {error}") from error
        self.optimizers().step()  # type: ignore[union-attr]  # Lets Lightning count a step.
        self.log_scores("train", self.task.sample_scores(self.predict_step(batch, index), targets))

    def validation_step(self, batch: FeatureRowBatch, index: int) -> None:
        if not self.trainer.sanity_checking:  # Lightning's sanity check precedes the fit.
            super().validation_step(batch, index)

    def predict_step(self, batch: FeatureRowBatch, index: int) -> Answers:
        rows, *_ = batch
        return self.task.estimate(self.estimator, rows)

    def configure_optimizers(self) -> None:
        return None

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        from kshf.models.estimators.storage import save_estimator

        with tempfile.TemporaryDirectory() as folder:
            save_estimator(self.estimator, path := Path(folder) / "estimator")
            checkpoint["estimator"] = torch.from_numpy(np.fromfile(path, np.uint8))

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        from kshf.models.estimators.storage import load_estimator

        with tempfile.TemporaryDirectory() as folder:
            checkpoint["estimator"].cpu().numpy().tofile(path := Path(folder) / "estimator")
            self.estimator = load_estimator(path, self.plugins)


def _group_keys(estimator: Any) -> list[str]:
    """Return the keywords that pass subject IDs to ``fit``, such as ``lasso__groups``."""
    if isinstance(estimator, Pipeline):
        return [f"{name}__{key}" for name, step in estimator.steps for key in _group_keys(step)]
    return (
        ["groups"] if hasattr(estimator, "fit") and has_fit_parameter(estimator, "groups") else []
    )
