"""The ``model`` section: one class for each way to learn, chosen by ``model.method``."""

from typing import Annotated, Any

from pydantic import BeforeValidator, SerializeAsAny

from kshf.config.values import (
    NUMBER,
    Count,
    Flag,
    Names,
    Number,
    OneOf,
    OptionalText,
    Rule,
    Section,
    Target,
    Text,
    is_under,
    whole,
)

_OF_DESCENT = ("trainer", "optimizer", "scheduler")
_OF_THE_DEVICE = ("trainer.accelerator", "trainer.devices")


class ModelConfig(Section):
    """What every model says of itself. ``kind`` is the kind of data that it learns from."""

    method: Text
    name: Text
    kind: Annotated[str, OneOf("images", "features")]
    description: OptionalText = None

    @property
    def title(self) -> str:
        """The model as a sentence would name it."""
        return self.description or self.name

    def reads(self, key: str) -> bool:
        """Whether this way to learn is affected by a setting, given by its whole dotted key."""
        return True


class EstimatorConfig(ModelConfig):
    """An sklearn estimator on named features."""

    estimator: Target

    def reads(self, key: str) -> bool:
        return not is_under(key, *_OF_DESCENT, "augment", "callbacks")


class StackConfig(EstimatorConfig):
    """An estimator on a frozen network's middle layers and the data's classical views."""

    backbone: Text
    weights: OptionalText
    layers: Names
    bands: Count
    view_weights: dict[str, Number]

    def architecture(self) -> dict[str, Any]:
        """What :func:`kshf.models.creation.create_network` takes."""
        return {"backbone": self.backbone}

    def reads(self, key: str) -> bool:
        return key in _OF_THE_DEVICE or super().reads(key)


class BlendConfig(EstimatorConfig):
    """An estimator on a trained ``tcn``'s layers and the data's classical views."""

    weights: Text
    view_weights: dict[str, Number]
    optional_views: Names


class HeadConfig(Section):
    """The logistic head on a frozen backbone."""

    penalty: Number
    epochs: Count
    iterations: Count


def _are_class_weights(value: Any) -> bool:
    is_by_class = isinstance(value, dict) and all(NUMBER.test(v) and v > 0 for v in value.values())
    return value is None or value == "balanced" or is_by_class


_CLASS_WEIGHTS = Rule("null, balanced or a weight above 0 for each class", _are_class_weights)
_UNDER_ONE = Rule("a number from 0 to under 1", lambda value: NUMBER.test(value) and value < 1)


class NetworkConfig(ModelConfig):
    """A network that is trained by gradient descent."""

    weights: OptionalText
    learning_rate: Number
    batch_size: Count
    epochs: Count = 1
    epoch_size: Annotated[int | None, whole(1).or_null()] = None
    momentum: Number
    weight_decay: Number
    schedule: Annotated[str, OneOf("constant", "cosine")]
    class_weight: Annotated[str | dict[Any, float] | None, _CLASS_WEIGHTS] = None
    label_smoothing: Annotated[float, _UNDER_ONE] = 0.0
    refit_batch_norm: Flag = False


class CustomConfig(NetworkConfig):
    """A network from a plug-in."""

    network: Target

    def architecture(self) -> dict[str, Any]:
        """What :func:`kshf.models.creation.create_network` takes."""
        return {"network": self.network}


_DILATIONS = Rule(
    "a list of whole numbers from 1", lambda v: isinstance(v, list) and all(map(whole(1).test, v))
)


class TemporalShape(Section):
    """Arguments of :class:`kshf.models.temporal.Temporal`."""

    channels: Count
    width: Count
    dilations: Annotated[list[int], _DILATIONS]
    dropout: Annotated[float, _UNDER_ONE]


class TemporalConfig(NetworkConfig):
    """kshf's own small network."""

    tcn: TemporalShape

    def architecture(self) -> dict[str, Any]:
        """What :func:`kshf.models.creation.create_network` takes."""
        return {"tcn": self.tcn.as_dict()}


def _are_channels(value: Any) -> bool:
    is_three = isinstance(value, list) and len(value) == 3
    return is_three and all(name in ("contrast", "level", "spectrum") for name in value)


_CHANNELS = Rule("a list of three of contrast, level and spectrum", _are_channels)


class BackboneConfig(NetworkConfig):
    """A network of timm or torchvision under a new last layer, fine-tuned or frozen."""

    backbone: Text
    frozen: Flag
    head_rate_factor: Number
    fixed_layers: Names
    head: HeadConfig
    max_stride: Annotated[int | None, whole(2).or_null()] = None
    channels: Annotated[list[str] | None, _CHANNELS.or_null()] = None

    def architecture(self) -> dict[str, Any]:
        """What :func:`kshf.models.creation.create_network` takes."""
        options = {"max_stride": self.max_stride, "channels": self.channels}
        return {"backbone": self.backbone} | {k: v for k, v in options.items() if v is not None}

    def reads(self, key: str) -> bool:
        if not self.frozen:
            return not is_under(key, "model.head")
        own = (
            "batch_size",
            "epoch_size",
            "head_rate_factor",
            "fixed_layers",
            "schedule",
            "refit_batch_norm",
        )
        unread = (*_OF_DESCENT, "augment.batch", "augment.sound", *(f"model.{n}" for n in own))
        return key in _OF_THE_DEVICE or not is_under(key, *unread)


METHODS: dict[str, type[ModelConfig]] = {
    "backbone": BackboneConfig,
    "blend": BlendConfig,
    "custom": CustomConfig,
    "estimator": EstimatorConfig,
    "stack": StackConfig,
    "tcn": TemporalConfig,
}


def _of_its_method(values: Any) -> Any:
    if not isinstance(values, dict):
        return values
    method = values.get("method") or _implied_method(values)
    if method not in METHODS:
        raise ValueError(f"has the method '{method}'.\nChoose from: {', '.join(METHODS)}")
    return METHODS[method].model_validate(values | {"method": method})


def _implied_method(values: dict[str, Any]) -> str:
    """For the model files that users wrote before there was ``model.method``."""
    if "estimator" not in values:
        return "backbone"
    return "stack" if "backbone" in values else "estimator"


AnyModel = Annotated[SerializeAsAny[ModelConfig], BeforeValidator(_of_its_method)]
