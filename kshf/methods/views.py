"""An estimator on several views of a recording: the mechanism of ``model=stack`` and ``blend``.

A view is a named group of features. The classical views, such as the typical heart cycle, come with
the images. The others summarise the layers of a network that is not trained further, so each
recording is converted to one row once, for all folds.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from kshf.dsp.types import Array
from kshf.features.profiles import view_sizes
from kshf.methods.estimator import Estimator, EstimatorPredictor
from kshf.methods.predictor import ModelFiles, Spec

if TYPE_CHECKING:
    from kshf.cohort import Cohort
    from kshf.data.datamodule import CohortDataModule
    from kshf.models.baseline import SklearnModule


@dataclass(frozen=True)
class ViewExtractor:
    """Converts one recording's images to its row. ``names`` picks and orders the views."""

    network_views: Callable[[Array], dict[str, Array]]
    names: Sequence[str] | None = None

    def views(self, samples: Array) -> dict[str, Array]:
        """Return the chosen views by name; by default the network's, then all classical ones."""
        classical = {name: samples["views"][name][0] for name in view_sizes(samples)}
        views = self.network_views(samples["image"]) | classical
        return {name: views[name] for name in self.names or views}

    def __call__(self, samples: Array) -> Array:
        """Return the views joined, as float32 ``(1, columns)``."""
        return np.concatenate(list(self.views(samples).values()), dtype=np.float32)[None]


class ViewsEstimator(Estimator):
    """Fits the estimator on the rows of :meth:`extractor`, and tells it each view's weight."""

    @abstractmethod
    def extractor(self) -> ViewExtractor:
        """Return the function from a recording's images to its row."""

    def view_arguments(self, sizes: dict[str, int]) -> dict[str, Any]:
        """Return the estimator's arguments for views with these numbers of columns."""
        weights = self.model.view_weights
        return {"views": [(size, weights.get(name, 1.0)) for name, size in sizes.items()]}

    def datamodule(self, cohort: "Cohort") -> "CohortDataModule":
        from kshf.data.rows import RecordingDataModule

        return self.create_datamodule(
            RecordingDataModule, cohort, extract=self.extractor(), identity=self.data_identity()
        )

    def module(self, data: Any, seed: int) -> "SklearnModule":
        module = super().module(data, seed)
        if "views" in module.estimator.get_params():
            views = data.extract.views(data.cache.view(data.samples.key.iloc[0])[:1])
            sizes = {name: len(values) for name, values in views.items()}
            module.estimator.set_params(**self.view_arguments(sizes))
        return module


class ViewsPredictor(EstimatorPredictor):
    """Predicts with saved estimators on views. Members with the same spec share an extractor."""

    def __init__(self, files: ModelFiles) -> None:
        super().__init__(files)
        groups = files.members_by_spec()
        self.extractors = [self.extractor(spec) for spec, _ in groups]
        self.extractor_of_member = [k for k, (_, names) in enumerate(groups) for _ in names]

    @abstractmethod
    def extractor(self, spec: Spec) -> ViewExtractor:
        """Rebuild the extractor of the members with this spec."""

    def inputs(self, samples: Array) -> Array:
        rows = [extract(samples)[0] for extract in self.extractors]
        return np.array([tuple(rows)], [(str(k), "f4", row.shape) for k, row in enumerate(rows)])

    def rows(self, inputs: Array) -> list[Array]:
        return [inputs[str(k)] for k in self.extractor_of_member]
