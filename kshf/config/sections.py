"""The sections of a config, other than the model's. Their defaults are the files in ``conf``."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, WrapValidator, model_validator

from kshf.config.values import (
    ConfigSection,
    Count,
    Flag,
    Fraction,
    Names,
    Number,
    OptionalCount,
    OptionalFromTwo,
    OptionalShare,
    OptionalTarget,
    OptionalText,
    Share,
    Text,
    TypeDescription,
    WholeFromTwo,
    WholeFromZero,
)
from kshf.errors import KshfError

# The arguments of Lightning's Trainer that users may set. They are listed because inspecting the
# Trainer would import torch. A test checks the list against Lightning.
TRAINER_ARGUMENTS = frozenset(
    """accelerator accumulate_grad_batches benchmark check_val_every_n_epoch detect_anomaly
    deterministic devices enable_autolog_hparams enable_checkpointing enable_model_summary
    enable_progress_bar fast_dev_run gradient_clip_algorithm gradient_clip_val inference_mode
    limit_train_batches limit_val_batches log_every_n_steps logger max_epochs max_steps max_time
    min_epochs min_steps num_sanity_val_steps overfit_batches plugins precision profiler
    reload_dataloaders_every_n_epochs strategy sync_batchnorm val_check_interval
    """.split()  # noqa: SIM905
)
OWNED_TRAINER_ARGUMENTS = {
    "callbacks": "add yours with the group callbacks, as in callbacks=early_stopping",
    "default_root_dir": "set runs_dir",
    "barebones": "it would turn off the curves and checkpoints that a run needs",
    "limit_predict_batches": "every test sample is predicted",
    "limit_test_batches": "every test sample is predicted",
    "model_registry": "the model is saved in the run's folder",
    "num_nodes": "training across machines is not supported",
    "use_distributed_sampler": "the batches are shared between devices already",
}

IN_MEMORY = "(a cohort from Python)"
"""The ``cohort.path`` of a run whose cohort was passed as a Python object."""

_OMITTED: Any = None
"""Default for a setting that can be omitted but not null; the called code's own default applies."""


def _keep_as_given(value: Any, validate: Callable[[Any], Any]) -> Any:
    """Validate a value but return it as typed; pydantic's ``Literal`` would turn 1 into True."""
    validate(value)
    return value


class SimulatorConfig(ConfigSection):
    """``cohort.synthetic``: the arguments of :func:`kshf.cohort.simulator.write_cohort`."""

    kind: Literal["korotkoff", "murmurs", "staging"]
    subjects: Count
    recordings: Count
    seed: WholeFromZero
    sites: Count
    overlap: Number
    snr_db: Number
    healthy_share: Number
    irregular_share: Number
    gap_share: Number
    pump: Annotated[Literal[False, True, "motor", "bulb"], WrapValidator(_keep_as_given)]
    stepwise: Flag
    valsalva: Flag
    microphones: Flag = False
    age_gap: Number = 0.0
    pressure_gap: Number = 0.0
    beyond_covariates: Number = 1.0
    visits: Count = 1


class CohortConfig(ConfigSection):
    """``cohort``: where the recordings are and how to read them.

    Column and class names are typed ``Any``, because YAML may read them as numbers.
    """

    synthetic: SimulatorConfig
    path: Any
    label: Any
    classes: Any
    positive: Any
    sound: Literal["korotkoff", "heart"] | None
    file: Any
    subject: Any
    site: Any
    subject_pattern: Any
    sample_rate: Any
    encoding: Any
    min_duration_s: Number
    shuffle_labels: Flag
    skip_faulty: Flag
    negative: Any = None
    label_range: Any = None
    start: Any = None
    end: Any = None
    pattern: OptionalText = None
    sheet: Any = None
    channel: Annotated[
        str | Count | None, TypeDescription("a name or a number from 1, or null")
    ] = None
    accept_truncated: Flag = False
    find_copies: Flag = True
    beats: OptionalText = None
    condition: OptionalText = None
    visit: Any = None
    visit_order: Annotated[list[Any] | None, TypeDescription("a list of visits, or null")] = None
    label_map: Any = None
    sources: Annotated[
        dict[Any, Any] | None, TypeDescription("a name and settings for each cohort, or null")
    ] = None

    @property
    def is_synthetic(self) -> bool:
        return self.path is None and not self.sources

    def reads(self, name: str) -> bool:
        """Return whether ``cohort.<name>`` has an effect; ``synthetic`` has none on real data."""
        if self.path == IN_MEMORY and name in self.loading_options():
            return False
        if name == "sound" and self.is_synthetic:  # For simulated data, synthetic.kind decides.
            return self.sound == ("korotkoff" if self.synthetic.kind == "korotkoff" else "heart")
        if name in ("sources", "label_map"):  # If unset, omit them from the run folder's hash.
            return getattr(self, name) is not None
        if name == "visit_order":
            return self.visit is not None
        return name != "synthetic" or self.is_synthetic

    def loading_options(self) -> dict[str, Any]:
        """Return the settings that are arguments of :func:`kshf.cohort.load_cohort`."""
        source = ("synthetic", "path")
        screening = ("min_duration_s", "shuffle_labels", "skip_faulty", "find_copies")
        additions = ("visit", "visit_order", "beats", "condition")
        others = source + screening + additions
        names = [name for name in CohortConfig.model_fields if name not in others]
        return {name: getattr(self, name) for name in names}


class DataConfig(ConfigSection):
    """``data``: the function that turns sound into a model's samples, and its arguments."""

    allows_any_key = True

    name: Text
    kind: Literal["images", "waveforms", "features"]
    function: Text
    description: OptionalText = None
    simulates: OptionalText = None
    prepare: dict[str, Any] | None = None

    @model_validator(mode="before")
    @classmethod
    def _named_after_its_function(cls, values: Any) -> Any:
        if isinstance(values, dict) and "name" not in values:
            return {"name": str(values.get("function")).rpartition(".")[2], **values}
        return values


class ImageTransformConfig(ConfigSection):
    """Arguments of :func:`kshf.images.augmentation.augment`; omitted ones keep its defaults."""

    noise_mean: Number = _OMITTED
    noise_variance: Number = _OMITTED
    stretch_from: Number = _OMITTED
    gamma: Number = _OMITTED
    stretch_gamma: Number = _OMITTED


def _require_ascending(ends: list[float]) -> list[float]:
    if not ends[0] <= ends[1]:
        raise ValueError("not ascending")
    return ends


_PAIR, _ASCENDING = Field(min_length=2, max_length=2), AfterValidator(_require_ascending)
_Factor = Annotated[int | float, Field(gt=0)]
_FactorRange = Annotated[
    list[_Factor], _PAIR, _ASCENDING, TypeDescription("two factors above 0, such as [0.8,1.25]")
]
_OptionalRange = Annotated[
    Annotated[list[int | float], _PAIR, _ASCENDING] | None,
    TypeDescription("the two ends of a range, such as [-20,6], or null"),
]


class SpectrogramAugmentationConfig(ConfigSection):
    """Arguments of :class:`kshf.models.sound_augmentation.SoundAugmentation`."""

    crop: Annotated[Fraction, Field(ge=0.1), TypeDescription("a share from 0.1 to 1")] = 1.0
    stretch: _FactorRange = Field(default_factory=lambda: [1.0, 1.0])
    shift: Fraction = 0.0
    warp: Fraction = 0.0
    pitch: _FactorRange = Field(default_factory=lambda: [1.0, 1.0])
    contrast: _FactorRange = Field(default_factory=lambda: [1.0, 1.0])
    noise_db: _OptionalRange = None
    bursts: Fraction = 0.0
    response_db: Number = 0.0
    mask_bands: Fraction = 0.0
    mask_time: Fraction = 0.0
    mixup: Fraction = 0.0


class WaveformAugmentationConfig(ConfigSection):
    """Arguments of :class:`kshf.models.waveform_augmentation.WaveformAugmentation`."""

    speed: _FactorRange = Field(default_factory=lambda: [1.0, 1.0])
    shift: Fraction = 0.0
    noise_db: _OptionalRange = None
    response_db: Number = 0.0
    mixup: Fraction = 0.0
    gain_db: Number = 0.0


class AugmentConfig(ConfigSection):
    """``augment``: altered copies of each training image, and random changes to each batch."""

    name: Text
    patients: Names
    others: Names
    settings: ImageTransformConfig
    sound: SpectrogramAugmentationConfig | None = None
    waveform: WaveformAugmentationConfig | None = None
    batch: OptionalTarget = None
    """A function or module applied to each training batch of images (scaled 0-1) or waveforms."""

    def check_data(self, data: DataConfig) -> None:
        """Raise if this augmentation is for images and ``data`` gives waveforms, or the reverse.

        The default, ``augment=paper``, does not raise: on waveforms it is skipped with a warning.
        """
        has_copies = bool(self.patients or self.others) and self.name != "paper"
        if data.kind == "waveforms" and (self.sound or has_copies):
            raise KshfError(
                f"augment={self.name} changes images, and data={data.name} gives waveforms. "
                "Use augment=waveform, which changes the sound itself, or augment=none"
            )
        if self.waveform and data.kind != "waveforms":
            raise KshfError(
                f"augment.waveform needs waveforms, and data={data.name} gives {data.kind}. "
                "For spectrograms use augment=sound"
            )

    def fitted_to(self, data: DataConfig) -> "AugmentConfig":
        """Return these settings, with the extra augmented images turned off for waveform data."""
        if data.kind != "waveforms":
            return self
        return self.model_copy(update={"patients": [], "others": []})


class ProtocolConfig(ConfigSection):
    """``protocol``: the class that makes the training and test folds, and its arguments."""

    allows_any_key = True

    target: Text = Field(alias="_target_")
    name: Text
    seed: WholeFromZero = 0
    folds: WholeFromTwo = _OMITTED
    column: OptionalText = None
    repeats: Count = _OMITTED
    test_share: Share = _OMITTED
    train_share: Annotated[
        float, Field(gt=0, le=1), TypeDescription("a share above 0 and up to 1")
    ] = 1.0

    def splitter(self) -> dict[str, Any]:
        """Return the fold splitter's class and arguments; ``train_share`` is applied later."""
        return {key: value for key, value in self.as_dict().items() if key != "train_share"}


class SuggestedProtocolConfig(ConfigSection):
    """The number of folds to put in the ``kshf train`` command that ``kshf check`` suggests."""

    folds: OptionalFromTwo = None


class PoolingConfig(ConfigSection):
    """How the predictions for images or feature rows are pooled per recording, then per subject."""

    recording: Literal["mean", "max", "power_mean"]
    subject: Literal["mean", "max", "power_mean"]


class DecisionConfig(ConfigSection):
    """How a class is chosen from the probabilities: by a threshold, or by weights."""

    sensitivity: OptionalShare = None
    specificity: OptionalShare = None
    weights: Annotated[
        dict[Any, _Factor] | None, TypeDescription("a weight above 0 for each class, or null")
    ] = None
    folds: OptionalCount = None
    prevalence: Share = 0.1

    @property
    def goal(self) -> dict[str, Any]:
        """The threshold's aim, as in ``{"score": "sensitivity", "target": 0.9}``; empty if none."""
        wanted = {"sensitivity": self.sensitivity, "specificity": self.specificity}
        return next(({"score": name, "target": v} for name, v in wanted.items() if v), {})


class ValidationConfig(ConfigSection):
    """The share of each fold's training subjects that is held out for validation."""

    share: OptionalShare = None


class TrainerConfig(ConfigSection):
    """Arguments of Lightning's Trainer, which checks those that are not listed here."""

    allowed_extra_keys = TRAINER_ARGUMENTS

    max_epochs: Count = 1
    accelerator: Text = "auto"
    logger: Annotated[
        bool, TypeDescription("true or false (for others choose logger=csv, mlflow or wandb)")
    ] = True
    fast_dev_run: Annotated[bool | int, TypeDescription("true, false or a number")] = False
    overfit_batches: Number = 0
