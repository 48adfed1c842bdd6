"""The top-level config classes of the train, audit, check and features commands."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, model_validator

from kshf.config.benchmark import (
    DOWNLOAD_SETTINGS,
    BenchmarkConfig,
    is_downloaded,
    with_benchmark_defaults,
)
from kshf.config.catalogue import data_of_kind
from kshf.config.links import linked_keys
from kshf.config.models import AnyModel, NetworkConfig
from kshf.config.search_space import SearchConfig
from kshf.config.sections import (
    AugmentConfig,
    CohortConfig,
    DataConfig,
    DecisionConfig,
    PoolingConfig,
    ProtocolConfig,
    SuggestedProtocolConfig,
    TrainerConfig,
    ValidationConfig,
)
from kshf.config.values import (
    ConfigSection,
    Flag,
    Names,
    Number,
    OptionalCount,
    OptionalTarget,
    OptionalText,
    Text,
    TypeDescription,
    Whole,
    WholeFromZero,
    is_under,
)
from kshf.errors import KshfError

READ_THROUGH_LINKS = ("model.learning_rate", "model.momentum", "model.weight_decay", "model.epochs")

_ONLY_FOR_CLASSES = (
    *("model.class_weight", "model.label_smoothing", "decision.prevalence"),
    *("model.scoring", "model.estimator.scoring", "model.estimator.balanced"),
)
_READ_BY_THE_TASK = (
    *(("regression", f"cohort.{name}") for name in ("positive", "label")),
    *(("ordinal", f"cohort.{name}") for name in ("classes", "label")),
)

Targets = dict[str, OptionalTarget]


class CommandConfig(ConfigSection):
    """The settings shared by all Hydra commands: cohort, representation, folders and threads."""

    cohort: CohortConfig
    benchmark: BenchmarkConfig | None = None
    data: DataConfig
    seed: WholeFromZero
    runs_dir: Text
    cache_dir: OptionalText
    cache_gb: Number = 20.0
    threads: OptionalCount
    own_kernels: Flag = True
    plugins: Names = Field(default_factory=list)
    interpolations: dict[str, str] = Field(default_factory=dict, exclude=True)
    """The ``${...}`` references as they were before resolving: ``{"protocol.seed": "${seed}"}``."""
    uses_visits: ClassVar[bool] = True

    @model_validator(mode="before")
    @classmethod
    def _with_benchmark(cls, values: Any) -> Any:
        return with_benchmark_defaults(values) if isinstance(values, dict) else values

    def reads(self, key: str) -> bool:
        """Return whether the setting with this dotted key has an effect, given the others."""
        section, name, *_ = (*key.split("."), "")
        if section == "benchmark" and name in DOWNLOAD_SETTINGS:
            return is_downloaded(self.cohort)
        if section == "cohort" and name in ("visit", "visit_order") and not self.uses_visits:
            return False
        return section != "cohort" or self.cohort.reads(name)

    def check_together(self) -> None:
        """Raise if settings that are each valid do not fit one another."""


class ModelTrainingConfig(CommandConfig):
    """The settings that decide how a model is trained."""

    model: AnyModel
    augment: AugmentConfig
    trainer: TrainerConfig
    optimizer: OptionalTarget = None
    scheduler: OptionalTarget = None
    search: SearchConfig = Field(default_factory=SearchConfig)

    def reads(self, key: str) -> bool:
        if is_under(key, "search"):
            return bool(self.search.space)
        if key == "model.schedule" and self.scheduler is not None:
            return False
        if key in READ_THROUGH_LINKS and self.optimizer is not None:
            links = {k: text for k, text in self.interpolations.items() if self.reads(k)}
            return key in linked_keys(links)
        return super().reads(key) and self.model.reads(key)

    def check_together(self) -> None:
        self.model.check_data(self.data)
        if self.model.reads("augment"):
            self.augment.check_data(self.data)


_RunName = Annotated[
    str | None,
    Field(min_length=1, max_length=100),
    TypeDescription("a name of 1 to 100 characters, or null"),
]


class TrainConfig(ModelTrainingConfig):
    task: Literal["classification", "ordinal", "regression"] = "classification"
    covariates: Names = Field(default_factory=list)
    protocol: ProtocolConfig
    pooling: PoolingConfig
    fold: Annotated[WholeFromZero | None, TypeDescription("a whole number from 0, or null")]
    refit: Flag
    report: Flag
    sounds: Flag = True
    name: _RunName = None
    validation: ValidationConfig = Field(default_factory=ValidationConfig)
    callbacks: Targets = Field(default_factory=dict)
    logger: Targets = Field(default_factory=dict)
    decision: DecisionConfig = Field(default_factory=DecisionConfig)

    def reads(self, key: str) -> bool:
        if self.task == "regression" and is_under(key, *_ONLY_FOR_CLASSES):
            return False
        if (
            self.task == "ordinal"
            and is_under(key, "model.class_weight")
            and isinstance(self.model, NetworkConfig)
        ):
            return False
        if (self.task, key) in _READ_BY_THE_TASK:
            return True
        if key == "decision.folds":
            return bool(self.decision.goal or self.covariates)
        return bool(self.covariates) if key == "covariates" else super().reads(key)

    def check_together(self) -> None:
        super().check_together()
        self._check_task()
        if self.covariates and self.decision.folds == 1:
            raise KshfError("covariates need inner folds: set decision.folds to 2 or more")
        if self.decision.sensitivity and self.decision.specificity:
            raise KshfError(
                "one threshold cannot meet two targets: "
                "set decision.sensitivity or decision.specificity"
            )
        if self.decision.goal and self.decision.weights:
            raise KshfError(
                f"decision.{self.decision.goal['score']} and decision.weights both choose the "
                "answer: set one of them to null"
            )

    def _check_task(self) -> None:
        unfit = {"decision.weights": self.decision.weights, "cohort.negative": self.cohort.negative}
        unfit |= {
            f"decision.{n}": getattr(self.decision, n) for n in ("sensitivity", "specificity")
        }
        unfit |= {
            f"pooling.{n}={v}": v != "mean" or None for n, v in self.pooling.as_dict().items()
        }
        other = "classes" if self.task == "regression" else "positive"
        unfit[f"cohort.{other}"] = getattr(self.cohort, other)
        given = [key for key, value in unfit.items() if value is not None]
        if self.task != "classification" and given:
            raise KshfError(f"task={self.task} cannot use {', '.join(given)}")


class AuditConfig(ModelTrainingConfig):
    uses_visits = False

    protocol: ProtocolConfig
    out: Text
    # With fewer than 19 permutations, no p-value can reach 0.05.
    permutations: Annotated[Whole, Field(ge=19), TypeDescription("a whole number from 19")]
    ignore: Any

    def check_together(self) -> None:
        if self.protocol.train_share < 1:
            raise KshfError("audit uses all training subjects; leave protocol.train_share out")
        if self.data.kind != "features":  # An audit of features does not use the model setting.
            super().check_together()


class CheckConfig(CommandConfig):
    cwt: dict[str, Any]
    mfcc: dict[str, Any]
    out: Text
    pictures: Flag
    sounds: Flag = True
    protocol: SuggestedProtocolConfig = Field(default_factory=SuggestedProtocolConfig)


class FeaturesCommandConfig(CommandConfig):
    uses_visits = False

    out: Text
    pair: Any
    before: Any

    def check_together(self) -> None:
        if self.data.kind != "features":
            fitting = ", ".join(data_of_kind("features"))
            raise KshfError(f"data={self.data.name} gives {self.data.kind}. These fit: {fitting}")


SCHEMAS: dict[str, type[CommandConfig]] = {
    "train": TrainConfig,
    "audit": AuditConfig,
    "check": CheckConfig,
    "features": FeaturesCommandConfig,
}
