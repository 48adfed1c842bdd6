"""An estimator on several groups of features, as ``model=stack`` and ``model=blend`` use.

Each named group is called a view. The classical views are hand-designed features, such as the
typical heart cycle, and are cached with the images. The others summarise the layers of a frozen
network, so each recording is converted to one feature row once, for all folds.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from kshf.dsp.types import Array
from kshf.features.profiles import view_sizes
from kshf.methods.estimator import Estimator, EstimatorPredictor
from kshf.methods.predictor import SavedModelFolder, Spec

if TYPE_CHECKING:
    from kshf.cohort import Cohort
    from kshf.data.datamodule import CohortDataModule
    from kshf.models.baseline import SklearnModule


@dataclass(frozen=True)
class FeatureGroupExtractor:
    """Converts a recording's images to one feature row. ``names`` picks the groups of features."""

    network_views: Callable[[Array], dict[str, Array]]
    names: Sequence[str] | None = None

    def views(self, samples: Array) -> dict[str, Array]:
        """Return each feature group by name; by default the network's, then hand-designed ones."""
        classical = {name: samples["views"][name][0] for name in view_sizes(samples)}
        views = self.network_views(samples["image"]) | classical
        return {name: views[name] for name in self.names or views}

    def __call__(self, samples: Array) -> Array:
        """Return all groups of features as one row, float32 ``(1, columns)``."""
        return np.concatenate(list(self.views(samples).values()), dtype=np.float32)[None]


class FeatureGroupMethod(Estimator):
    """Fits an estimator on one row per recording, joined from weighted groups of features."""

    @abstractmethod
    def extractor(self) -> FeatureGroupExtractor:
        """Return the function that converts a recording's images to one feature row."""

    def view_arguments(self, sizes: dict[str, int]) -> dict[str, Any]:
        """Return each feature group's column count and weight, as the estimator's ``views``."""
        weights = self.model.view_weights
        return {"views": [(size, weights.get(name, 1.0)) for name, size in sizes.items()]}

    def datamodule(self, cohort: "Cohort") -> "CohortDataModule":
        from kshf.data.rows import RecordingRowDataModule

        return self.create_datamodule(
            RecordingRowDataModule, cohort, extract=self.extractor(), identity=self.data_identity()
        )

    def module(self, data: Any, seed: int) -> "SklearnModule":
        module = super().module(data, seed)
        if "views" in module.estimator.get_params():
            views = data.extract.views(data.cache.view(data.samples.key.iloc[0])[:1])
            sizes = {name: len(values) for name, values in views.items()}
            module.estimator.set_params(**self.view_arguments(sizes))
        return module


class FeatureGroupPredictor(EstimatorPredictor):
    """Predicts with a saved ``blend`` or ``stack``, computing features once per architecture."""

    def __init__(self, files: SavedModelFolder) -> None:
        super().__init__(files)
        groups = files.members_by_spec()
        self.extractors = [self.extractor(spec) for spec, _ in groups]
        self.extractor_of_member = [k for k, (_, names) in enumerate(groups) for _ in names]

    @abstractmethod
    def extractor(self, spec: Spec) -> FeatureGroupExtractor:
        """Rebuild the images-to-features function from a fold's entry in ``model.json``."""

    def inputs(self, samples: Array) -> Array:
        rows = [extract(samples)[0] for extract in self.extractors]
        return np.array([tuple(rows)], [(str(k), "f4", row.shape) for k, row in enumerate(rows)])

    def rows(self, inputs: Array) -> list[Array]:
        return [inputs[str(k)] for k in self.extractor_of_member]
