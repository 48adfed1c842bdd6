"""The ``model`` section: one class for each training method, chosen by ``model._target_``."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, SerializeAsAny

from kshf.config.catalogue import data_of_kind, shipped
from kshf.config.sections import DataConfig
from kshf.config.values import (
    ConfigSection,
    Count,
    Flag,
    Fraction,
    Names,
    Number,
    OptionalCount,
    OptionalFromTwo,
    OptionalText,
    Target,
    Text,
    TypeDescription,
    WholeFromZero,
    is_under,
)
from kshf.errors import KshfError
from kshf.representation import waveform_rate

_OF_DESCENT = ("trainer", "optimizer", "scheduler")
_LEVEL_DATA = ("levels", "level_profiles", "level_waveforms")
_OF_THE_DEVICE = ("trainer.accelerator", "trainer.devices")
_UNREAD_IF_FROZEN = (
    *(*_OF_DESCENT, "augment.batch", "augment.sound", "augment.waveform"),
    *("model.batch_size", "model.epoch_size", "model.head_rate_factor", "model.fixed_layers"),
    *("model.schedule", "model.refit_batch_norm"),
)


class ModelConfig(ConfigSection):
    """Settings that all models share. ``kind`` says what the model learns from."""

    target: Text = Field(alias="_target_")
    name: Text
    kind: Literal["images", "waveforms", "features"]
    description: OptionalText = None
    named_weights: ClassVar[tuple[str, ...]] = ("imagenet", "murmur", "none", "murmur_v1")

    @property
    def title(self) -> str:
        """The model's name for use in a sentence."""
        return self.description or self.name

    def reads(self, key: str) -> bool:
        """Return whether this training method uses the setting with this full dotted key."""
        return True

    def method_name(self) -> str:
        """Return the dotted name of the :class:`kshf.methods.Method` that trains this model."""
        return self.target

    def arguments(self) -> dict[str, Any]:
        """Return the keyword arguments for constructing this model's ``Method`` class."""
        return {}

    def data_kinds(self) -> tuple[str, ...]:
        """Return each ``data.kind`` that the model can learn from."""
        return (self.kind,)

    def check_data(self, data: DataConfig) -> None:
        """Raise if the model cannot learn from this ``data``, or its weights file is missing."""
        if data.kind not in self.data_kinds():
            raise KshfError(
                f"model={self.name} learns from {self.kind}, but data={data.name} gives "
                f"{data.kind}. These fit: {', '.join(data_of_kind(self.kind))}"
            )
        weights = getattr(self, "weights", None) or "none"
        if weights not in self.named_weights and not Path(weights).expanduser().exists():
            raise KshfError(
                f"model.weights: no file {weights}; give a file, a run, or "
                + ", ".join(self.named_weights)
            )

    def _require_levels(self, data: DataConfig) -> None:
        if not _gives_levels(data):
            raise KshfError(
                f"model={self.name} reads data=levels or level_profiles, not data={data.name}"
            )


def _gives_levels(data: DataConfig) -> bool:
    return any(data.function == shipped(f"data/{n}")["function"] for n in _LEVEL_DATA)


class PluginMethodConfig(ModelConfig):
    """Settings of a plug-in's training method. Extra keys are passed to its ``_target_`` class."""

    allows_any_key = True

    def arguments(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    def reads(self, key: str) -> bool:
        return not is_under(key, *_OF_DESCENT, "augment")


class EstimatorConfig(ModelConfig):
    """Settings of a scikit-learn estimator that is trained on a table of features."""

    estimator: Target

    def reads(self, key: str) -> bool:
        return not is_under(key, *_OF_DESCENT, "augment", "callbacks")


class StackConfig(EstimatorConfig):
    """``model=stack``: a classifier on a frozen CNN's activations plus handcrafted features."""

    backbone: Text
    weights: OptionalText
    layers: Names
    bands: Count
    view_weights: dict[str, Number]

    def architecture(self) -> dict[str, Any]:
        """Return the arguments of :func:`kshf.models.creation.create_network`."""
        return {"backbone": self.backbone}

    def reads(self, key: str) -> bool:
        return key in _OF_THE_DEVICE or super().reads(key)


class BlendConfig(EstimatorConfig):
    """``model=blend``: a classifier on a pretrained TCN's activations plus handcrafted features."""

    weights: Text
    view_weights: dict[str, Number]
    optional_views: Names

    def check_data(self, data: DataConfig) -> None:
        super().check_data(data)
        self._require_levels(data)
        if self.weights in ("imagenet", "none"):
            raise KshfError(f"model={self.name} needs model.weights=murmur, or a run of model=tcn")


class LinearHeadConfig(ConfigSection):
    """``model.head``: settings of the logistic regression fitted on a frozen network's output."""

    penalty: Number = 0.01
    epochs: Count = 10
    iterations: Count = 10


_ClassWeights = Annotated[
    Literal["balanced"] | dict[Any, Annotated[Number, Field(gt=0)]] | None,
    TypeDescription("null, balanced or a weight above 0 for each class"),
]
_UnderOne = Annotated[Number, Field(lt=1), TypeDescription("a number from 0 to under 1")]


class NetworkConfig(ModelConfig):
    """Settings shared by the neural networks, which are trained by gradient descent."""

    weights: OptionalText
    learning_rate: Number
    batch_size: Count
    epochs: Count = 1
    epoch_size: OptionalCount = None
    momentum: Number
    weight_decay: Number
    schedule: Literal["constant", "cosine"]
    class_weight: _ClassWeights = None
    label_smoothing: _UnderOne = 0.0
    refit_batch_norm: Flag = False
    frozen: Flag = False
    head: LinearHeadConfig = Field(default_factory=LinearHeadConfig)

    def method_name(self) -> str:
        return "kshf.methods.FrozenBackbone" if self.frozen else self.target

    def reads(self, key: str) -> bool:
        if not self.frozen:
            return not is_under(key, "model.head")
        return key in _OF_THE_DEVICE or not is_under(key, *_UNREAD_IF_FROZEN)

    def _new_head(self) -> dict[str, Any]:
        """For a frozen network, return the option that replaces its classifier with a new layer."""
        return {"new_head": True} if self.frozen else {}


class CustomNetworkConfig(NetworkConfig):
    """Settings of a user's own torch network, which ``network._target_`` names."""

    network: Target

    def architecture(self) -> dict[str, Any]:
        """Return the arguments of :func:`kshf.models.creation.create_network`."""
        return {"network": self.network} | self._new_head()

    def data_kinds(self) -> tuple[str, ...]:
        return self.kind, "waveforms"


class TCNArchitectureConfig(ConfigSection):
    """``model.tcn``: the temporal convolutional network's layer sizes, dilations and dropout."""

    channels: Count
    width: Count
    dilations: Annotated[list[Count], TypeDescription("a list of whole numbers from 1")]
    dropout: _UnderOne


class TCNConfig(NetworkConfig):
    """Settings of ``model=tcn``, kshf's small temporal convolutional network."""

    tcn: TCNArchitectureConfig

    def architecture(self) -> dict[str, Any]:
        """Return the arguments of :func:`kshf.models.creation.create_network`."""
        return {"tcn": self.tcn.as_dict()} | self._new_head()

    def check_data(self, data: DataConfig) -> None:
        super().check_data(data)
        self._require_levels(data)


_Channels = Annotated[
    list[Literal["contrast", "level", "spectrum"]] | None,
    Field(min_length=3, max_length=3),
    TypeDescription("a list of three of contrast, level and spectrum, or null"),
]


class BackboneConfig(NetworkConfig):
    """Settings of a timm or torchvision network with a new last layer, fine-tuned or frozen."""

    backbone: Text
    head_rate_factor: Number
    fixed_layers: Names
    max_stride: OptionalFromTwo = None
    channels: _Channels = None

    def architecture(self) -> dict[str, Any]:
        """Return the arguments of :func:`kshf.models.creation.create_network`."""
        options = {"max_stride": self.max_stride, "channels": self.channels}
        return {"backbone": self.backbone} | {k: v for k, v in options.items() if v is not None}

    def check_data(self, data: DataConfig) -> None:
        super().check_data(data)
        if self.channels and not _gives_levels(data):
            raise KshfError(
                f"model.channels needs data=levels or level_profiles, not data={data.name}. "
                "Set model.channels=null to give the network those images as they are"
            )


_Layers = Annotated[
    list[WholeFromZero],
    Field(min_length=1),
    TypeDescription("a list of whole numbers from 0, such as [1,2]"),
]
_Speed = Annotated[
    Annotated[Number, Field(ge=0.25, le=32)] | None,
    TypeDescription("a number from 0.25 to 32, or null"),
]


class EncoderConfig(NetworkConfig):
    """Settings of ``model=encoder``: a pretrained model like Whisper, frozen or fine-tuned."""

    named_weights = ("pretrained", "none")

    encoder: Text
    layers: _Layers
    speed: _Speed = None
    sample_rate: Count
    tuned_layers: OptionalCount = None
    head_rate_factor: Number

    @property
    def fixed_layers(self) -> list[str]:
        """No layer is frozen by name: an encoder freezes all but its last ``tuned_layers``."""
        return []

    def architecture(self) -> dict[str, Any]:
        """Return the arguments of :func:`kshf.models.creation.create_network`.

        They include the encoder's layer sizes, so that a saved model loads without a download.
        """
        from kshf.models.encoders.sources import encoder_config

        config = encoder_config(self.encoder)
        options: dict[str, Any] = {"config": config, "layers": self.layers}
        if config["model_type"] != "dinov2":
            options |= {"speed": self.speed or 4.0, "sample_rate": self.sample_rate}
        if not self.frozen:
            options["tuned_layers"] = self.tuned_layers or max(self.layers)
        return {"encoder": options}

    def data_kinds(self) -> tuple[str, ...]:
        return "images", "waveforms"  # Which one it needs is checked once it is downloaded.

    def check_data(self, data: DataConfig) -> None:
        super().check_data(data)
        depth, rate = max(self.layers), waveform_rate(data.as_dict())
        if not depth or len(set(self.layers)) < len(self.layers):
            raise KshfError("model.layers must name each layer once, and one of them above 0")
        if self.tuned_layers and self.frozen:
            raise KshfError("model.tuned_layers needs model.frozen=false")
        if (self.tuned_layers or 0) > depth:
            raise KshfError(f"model.tuned_layers can be at most {depth}, the last of model.layers")
        if self.speed and data.kind == "images":
            raise KshfError(f"model.speed needs waveforms, and data={data.name} gives images")
        if self.sample_rate != rate:
            raise KshfError(f"model.sample_rate must be data.prepare.rate, which is {rate}")


class TCNWithEncoderConfig(TCNConfig):
    """Settings of ``model=transfer``: a TCN combined with a frozen encoder such as Whisper."""

    encoder: Text
    layers: _Layers
    speed: Annotated[Number, Field(ge=0.25, le=32), TypeDescription("a number from 0.25 to 32")]
    encoder_share: Fraction

    def frozen_encoder(self, data: DataConfig) -> EncoderConfig:
        """Return the encoder half of this model as the settings of a frozen ``model=encoder``."""
        own = {"weights": "pretrained", "frozen": True, "head_rate_factor": 1}
        values = self.as_dict() | own | {"sample_rate": waveform_rate(data.as_dict())}
        return EncoderConfig.model_validate(values)

    def reads(self, key: str) -> bool:
        return True

    def check_data(self, data: DataConfig) -> None:
        if data.function != shipped("data/level_waveforms")["function"]:
            raise KshfError(f"model={self.name} reads data=level_waveforms, not data={data.name}")
        if self.frozen:
            raise KshfError(f"model={self.name} trains its tcn. To train none, use model=encoder")
        super().check_data(data)
        self.frozen_encoder(data).check_data(data.model_copy(update={"kind": "waveforms"}))


# The built-in training methods: (short name for model.method, class path, class of its settings).
_METHODS: list[tuple[str, str, type[ModelConfig]]] = [
    ("backbone", "kshf.methods.FineTuning", BackboneConfig),
    ("blend", "kshf.methods.Blend", BlendConfig),
    ("custom", "kshf.methods.CustomTraining", CustomNetworkConfig),
    ("encoder", "kshf.methods.EncoderFineTuning", EncoderConfig),
    ("estimator", "kshf.methods.Estimator", EstimatorConfig),
    ("stack", "kshf.methods.Stack", StackConfig),
    ("tcn", "kshf.methods.TCNTraining", TCNConfig),
    ("transfer", "kshf.methods.TCNWithEncoder", TCNWithEncoderConfig),
]
SCHEMA_OF_TARGET = {target: schema for _, target, schema in _METHODS}


def _of_its_method(values: Any) -> Any:
    """Validate the ``model`` settings with the config class of the method that ``_target_`` names.

    Older YAML files give a short name in ``method`` instead, or only imply it by their keys.
    """
    if not isinstance(values, dict):
        return values
    values = dict(values)
    if (name := values.pop("method", None)) or "_target_" not in values:
        name = name or _implied_method(values)
        targets = {short: target for short, target, _ in _METHODS}
        if name not in targets:
            raise ValueError(f"has the method '{name}'.\nChoose from: {', '.join(targets)}")
        values["_target_"] = targets[name]
    target = str(values["_target_"])
    if target.startswith("kshf.") and target not in SCHEMA_OF_TARGET:
        raise ValueError(f"has the _target_ {target}.\nChoose from: {', '.join(SCHEMA_OF_TARGET)}")
    return SCHEMA_OF_TARGET.get(target, PluginMethodConfig).model_validate(values)


def _implied_method(values: dict[str, Any]) -> str:
    if "estimator" not in values:
        return "backbone"
    return "stack" if "backbone" in values else "estimator"


AnyModel = Annotated[SerializeAsAny[ModelConfig], BeforeValidator(_of_its_method)]
