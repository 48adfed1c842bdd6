"""Training, saving and loading the models that are scikit-learn estimators on feature tables."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.lib.recfunctions import structured_to_unstructured

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.io.atomic import atomic_path
from kshf.messages.console import warn
from kshf.methods.method import Method, MethodSettings
from kshf.methods.predictor import Predictor, SavedModelFolder
from kshf.methods.regressors import regressor_settings, require_regressor
from kshf.models.estimators.storage import load_estimator, save_estimator
from kshf.persistence.provenance import TrainingSubjects
from kshf.runtime.plugins import plugin_of, targets
from kshf.tasks.batches import Answers

if TYPE_CHECKING:
    from kshf.cohort import Cohort
    from kshf.models.baseline import SklearnModule

_TRUSTED_PACKAGES = ("kshf", "sklearn", "imblearn", "numpy", "scipy")


class Estimator(Method):
    """Fits the estimator that ``model.estimator`` describes, and saves it with skops."""

    kind = "estimator"

    def __init__(self, settings: MethodSettings) -> None:
        super().__init__(settings)
        self._estimator()  # Fail on a bad setting now, before the features are computed.

    def module(self, data: Any, seed: int) -> "SklearnModule":
        from kshf.models.baseline import SklearnModule

        return SklearnModule(self.task.outputs, self._estimator(), task=self.task.spec())

    def save(self, module: Any, stem: Path, trained_on: TrainingSubjects) -> None:
        with atomic_path(stem.with_suffix(".skops")) as temporary:
            save_estimator(module.estimator, temporary)

    @classmethod
    def load(cls, files: SavedModelFolder) -> Predictor:
        return EstimatorPredictor(files)

    def needed_code(self) -> list[str]:
        names = targets(self.model.estimator)
        return [name for name in names if not plugin_of(name, _TRUSTED_PACKAGES)]

    def details(self, module: Any, data: Any) -> dict[str, Any]:
        from kshf.models.estimators.fitted_summary import describe

        wanted = getattr(module.estimator, "n_estimators", 0)
        if 0 < (fitted := len(getattr(module.estimator, "estimators_", ()))) < wanted:
            warn(
                f"{self.model.name} has only {fitted} of its {wanted} trees: boosting ends once a "
                "tree makes no error on the training rows, or does no better than chance."
            )
        return describe(module.estimator, data.feature_names)

    def describe(self, cohort: "Cohort", *, leaky: bool) -> list[str]:
        title = self.model.title
        return [f"The model was {title}; all scaling and tuning used training data only."]

    def _estimator(self) -> Any:
        from kshf.runtime.instantiate import build

        if self.task.classes:
            return build("model.estimator", self.model.estimator)
        regressor = build("model.estimator", regressor_settings(self.model.estimator))
        require_regressor(regressor, self.model.name)
        return regressor


class EstimatorPredictor(Predictor):
    """Predicts with a run's fitted scikit-learn ``estimators``, one for each fold."""

    runs_on_gpu = False

    def __init__(self, files: SavedModelFolder) -> None:
        if not (files.may_use_cpu or self.runs_on_gpu):
            raise KshfError(f"{files.spec['name']} runs on the CPU only, not on {files.device}")
        super().__init__(files)
        paths = (files.path(name, ".skops") for name in files.specs)
        self.estimators = [load_estimator(path, files.plugins) for path in paths]

    def answer(self, inputs: Array) -> list[Answers]:
        pairs = zip(self.estimators, self.rows(inputs), strict=True)
        return [self.files.task.estimate(estimator, rows) for estimator, rows in pairs]

    def rows(self, inputs: Array) -> list[Array]:
        """Return the feature matrix ``X`` to pass to each fold's estimator."""
        return [structured_to_unstructured(inputs, copy=True)] * len(self.estimators)
