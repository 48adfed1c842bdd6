"""The base class of all kinds of model: what the rest of kshf needs to train, save and load one."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from kshf.data.array_cache import Cache
from kshf.methods.predictor import Predictor, SavedModelFolder, Spec
from kshf.persistence.provenance import StartingWeights, TrainingSubjects
from kshf.tasks import Task

if TYPE_CHECKING:
    from kshf.cohort import Cohort
    from kshf.config.sections import AugmentConfig, DataConfig, TrainerConfig
    from kshf.data.datamodule import CohortDataModule
    from kshf.models.task_module import TaskModule

D = TypeVar("D", bound="CohortDataModule")

_ONE_STEP = {"accelerator": "cpu", "devices": 1, "enable_checkpointing": False, "max_epochs": 1}


@dataclass(frozen=True)
class MethodSettings:
    """The parts of a run's config that training a model needs, with the run's task and cache."""

    model: Any
    data: "DataConfig"
    augment: "AugmentConfig"
    trainer: "TrainerConfig"
    optimizer: dict[str, Any] | None
    scheduler: dict[str, Any] | None
    task: Task
    cache: Cache
    seed: int
    threads: int | None
    own_kernels: bool
    plugins: Sequence[str]
    searched: Sequence[str]
    """The dotted keys of the settings that ``search.space`` varies between folds."""
    is_demo: bool
    """Whether the cohort is the synthetic one, which may train without pretrained weights."""


class Method(ABC):
    """One kind of model: how it is trained, saved and loaded.

    A subclass defines :meth:`module`, :meth:`save` and :meth:`load`. Its constructor should raise
    for a bad setting, since it runs before any recording is read.
    """

    kind: ClassVar[str] = ""
    """The method's name in ``model.json``, such as ``frozen``. A plug-in leaves it empty."""
    is_slow: ClassVar[bool] = False
    """Whether training is slow; if so, progress is shown and fewer inner folds set a threshold."""
    has_learning_curves: ClassVar[bool] = False
    has_saliency: ClassVar[bool] = True
    """Whether the model can show which parts of an image it used; if not, the report skips that."""
    reads_contrast: ClassVar[bool] = False
    """Whether the model's input is each frequency band's level above its background noise."""

    def __init__(self, settings: MethodSettings) -> None:
        self.settings, self.model, self.task = settings, settings.model, settings.task
        self.weights = StartingWeights()
        self.trainer_settings: dict[str, Any] = dict(_ONE_STEP)
        self.device, self.precision = "cpu", "32-true"
        # Use one thread: small fits gain nothing from more, and results are then reproducible.
        self.threads: int | None = 1

    def datamodule(self, cohort: "Cohort") -> "CohortDataModule":
        """Return the DataModule that serves the cohort's feature rows, images or waveforms."""
        from kshf.data.images import ImageDataModule
        from kshf.data.rows import FeatureDataModule

        is_rows = self.settings.data.kind == "features"
        return self.create_datamodule(FeatureDataModule if is_rows else ImageDataModule, cohort)

    @abstractmethod
    def module(self, data: Any, seed: int) -> "TaskModule":
        """Return a new, untrained module for ``data``, the DataModule of one fold."""

    @abstractmethod
    def save(self, module: Any, stem: Path, trained_on: TrainingSubjects) -> None:
        """Save a fold's trained model at ``stem``, a path to which the method adds its suffix."""

    @classmethod
    @abstractmethod
    def load(cls, files: SavedModelFolder) -> Predictor:
        """Load the saved models of a run's folds, and return an object that predicts with them."""

    @classmethod
    def network_file(cls, spec: Spec, member: str) -> str | None:
        """Name the network's weights file (no suffix) for the fold ``member``, if it has one."""
        return None

    def spec(self) -> dict[str, Any]:
        """Return the model's description for ``model.json``, from which loading rebuilds it."""
        return {"kind": self.kind or self.model.target, "name": self.model.name}

    def format_version(self) -> int:
        """Return the oldest format of ``model.json`` that can describe this model."""
        is_new = self.settings.data.kind == "waveforms" or {"encoder", "new_head"} & {*self.spec()}
        return 2 if is_new else 1

    def needed_code(self) -> list[str]:
        """Return the import paths of the plug-in code that is needed to load the model."""
        return [] if self.kind else [self.model.target]

    def data_identity(self) -> object:
        """Return the settings that affect the DataModule; search trials reuse it if they match."""
        return None

    def scheduler(self) -> dict[str, Any] | None:
        """Return the settings of the learning-rate scheduler, if there is one."""
        return None

    def details(self, module: Any, data: Any) -> dict[str, Any]:
        """Return what the report shows of a trained module, such as its tuned parameters."""
        return {}

    def uses_frequency_response(self, details: Mapping[str, Any]) -> bool:
        """Return whether a stethoscope's frequency response can affect a fold's model."""
        return True

    def describe(self, cohort: "Cohort", *, leaky: bool) -> list[str]:
        """Return sentences on the model and its training, for a paper's methods section."""
        # leaky is true if the protocol puts copies of a recording in both training and test sets.
        return [f"The model was {self.model.title}."]

    def describe_folds(self, details: Sequence[Mapping[str, Any]]) -> list[str]:
        """Return sentences for the methods section on what tuning chose in each fold."""
        return []

    def create_datamodule(self, cls: type[D], cohort: "Cohort", **options: Any) -> D:
        """Create a DataModule of class ``cls`` with the run's data settings, task and cache."""
        settings = self.settings
        data, cache, threads = settings.data.as_dict(), settings.cache, settings.threads
        return cls(cohort, data, task=self.task, cache=cache, threads=threads, **options)
