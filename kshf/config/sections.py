"""The sections of a config, other than the model's. Their defaults are the files in ``conf``."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from kshf.config.values import (
    FLAG,
    NUMBER,
    SHARE,
    TARGET,
    Count,
    Flag,
    Fraction,
    Names,
    Number,
    OneOf,
    OptionalText,
    Rule,
    Section,
    Seed,
    Text,
    whole,
)

# Listed here because asking Lightning would import torch. A test holds the two together.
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
"""``cohort.path`` of a run that was handed its cohort."""


class SimulatorConfig(Section):
    """``cohort.synthetic``: the arguments of :func:`kshf.cohort.simulator.write_cohort`."""

    kind: Annotated[str, OneOf("korotkoff", "murmurs", "staging")]
    subjects: Count
    recordings: Count
    seed: Seed
    sites: Count
    overlap: Number
    snr_db: Number
    healthy_share: Number
    irregular_share: Number
    gap_share: Number
    pump: Annotated[bool | str, OneOf(False, True, "motor", "bulb")]
    stepwise: Flag
    valsalva: Flag
    microphones: Flag = False


_CHANNEL = Rule("a name or a number from 1", lambda v: isinstance(v, str) or whole(1).test(v))


class CohortConfig(Section):
    """Where the recordings are and how to read them. Columns and classes may be numbers."""

    synthetic: SimulatorConfig
    path: Any
    label: Any
    classes: Any
    positive: Any
    sound: Annotated[str | None, OneOf(None, "korotkoff", "heart")]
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
    channel: Annotated[str | int | None, _CHANNEL.or_null()] = None
    accept_truncated: Flag = False
    find_copies: Flag = True

    def reads(self, name: str) -> bool:
        """Whether this setting has any effect, given where the cohort comes from."""
        if self.path == IN_MEMORY and name in self.loading_options():
            return False
        if name == "sound" and self.path is None:  # The simulator's kind decides.
            return self.sound == ("korotkoff" if self.synthetic.kind == "korotkoff" else "heart")
        return name != "synthetic" or self.path is None

    def loading_options(self) -> dict[str, Any]:
        """The settings that are arguments of :func:`kshf.cohort.load_cohort`."""
        own = (
            "synthetic",
            "path",
            "min_duration_s",
            "shuffle_labels",
            "skip_faulty",
            "find_copies",
        )
        return {name: getattr(self, name) for name in CohortConfig.model_fields if name not in own}


class DataConfig(Section):
    """A representation. The other keys are the arguments of its function."""

    is_open = True

    name: Text
    kind: Annotated[str, OneOf("images", "features")]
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


class TransformConfig(Section):
    """Arguments of :func:`kshf.images.augmentation.augment`, which has the unset ones' defaults."""

    noise_mean: Annotated[float | None, NUMBER] = None
    noise_variance: Annotated[float | None, NUMBER] = None
    stretch_from: Annotated[float | None, NUMBER] = None
    gamma: Annotated[float | None, NUMBER] = None
    stretch_gamma: Annotated[float | None, NUMBER] = None


def _are_ends(value: Any) -> bool:
    is_pair = isinstance(value, list) and len(value) == 2
    return is_pair and all(type(end) in (int, float) for end in value) and value[0] <= value[1]


_ENDS = Rule("the two ends of a range, such as [-20,6]", _are_ends)
_FACTORS = Rule("two factors above 0, such as [0.8,1.25]", lambda v: _are_ends(v) and v[0] > 0)
_CROP = Rule("a share from 0.1 to 1", lambda v: NUMBER.test(v) and 0.1 <= v <= 1)


class SoundConfig(Section):
    """Arguments of :class:`kshf.models.sound_augmentation.SoundAugmentation`."""

    crop: Annotated[float, _CROP] = 1.0
    stretch: Annotated[list[float], _FACTORS] = Field(default_factory=lambda: [1.0, 1.0])
    shift: Fraction = 0.0
    warp: Fraction = 0.0
    contrast: Annotated[list[float], _FACTORS] = Field(default_factory=lambda: [1.0, 1.0])
    noise_db: Annotated[list[float] | None, _ENDS.or_null()] = None
    bursts: Fraction = 0.0
    response_db: Number = 0.0
    mask_bands: Fraction = 0.0
    mask_time: Fraction = 0.0
    mixup: Fraction = 0.0


class AugmentConfig(Section):
    """Fixed copies of each training image, and changes that are drawn afresh for each batch."""

    name: Text
    patients: Names
    others: Names
    settings: TransformConfig
    sound: SoundConfig | None = None
    batch: Annotated[dict[str, Any] | None, TARGET.or_null()] = None
    """A callable from a batch of training images in 0-1 to another, applied at every step."""


class ProtocolConfig(Section):
    """A class of :mod:`kshf.evaluation.splits`, and its arguments."""

    is_open = True

    target: Text = Field(alias="_target_")
    name: Text
    seed: Seed = 0
    folds: Annotated[int | None, whole(2)] = None
    repeats: Annotated[int | None, whole(1)] = None
    test_share: Annotated[float | None, SHARE] = None


class PoolingConfig(Section):
    """How samples become a recording's prediction, and recordings a subject's."""

    recording: Annotated[str, OneOf("mean", "max")]
    subject: Annotated[str, OneOf("mean", "max")]


class DecisionConfig(Section):
    """The operating point at which a run of two classes is scored."""

    sensitivity: Annotated[float | None, SHARE.or_null()] = None
    specificity: Annotated[float | None, SHARE.or_null()] = None
    folds: Annotated[int | None, whole(1).or_null()] = None
    prevalence: Annotated[float, SHARE] = 0.1

    @property
    def goal(self) -> dict[str, Any]:
        """The ``score`` to reach and its ``target``; empty if the likelier class is the answer."""
        wanted = {"sensitivity": self.sensitivity, "specificity": self.specificity}
        return next(({"score": name, "target": v} for name, v in wanted.items() if v), {})


class ValidationConfig(Section):
    """The subjects that are set aside inside each training fold."""

    share: Annotated[float | None, SHARE.or_null()] = None


_TENSORBOARD = Rule("true or false (for others choose logger=csv, mlflow or wandb)", FLAG.test)


class TrainerConfig(Section):
    """Arguments of Lightning's Trainer, which checks those that are not listed here."""

    max_epochs: Count = 1
    accelerator: Text = "auto"
    logger: Annotated[bool, _TENSORBOARD] = True
    fast_dev_run: Annotated[
        bool | int, Rule("true, false or a number", lambda v: isinstance(v, int))
    ] = False
    overfit_batches: Number = 0

    def other_keys(self) -> frozenset[str]:
        return TRAINER_ARGUMENTS
