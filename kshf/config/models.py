"""The ``model`` section: one class for each training method, chosen by ``model.method``."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SerializeAsAny

from kshf.config.values import (
    Count,
    Flag,
    MustBe,
    Names,
    Number,
    OptionalCount,
    OptionalFromTwo,
    OptionalText,
    Section,
    Target,
    Text,
    is_under,
)

_OF_DESCENT = ("trainer", "optimizer", "scheduler")
_OF_THE_DEVICE = ("trainer.accelerator", "trainer.devices")


class ModelConfig(Section):
    """The settings of every model. ``kind`` is the kind of data that it is trained on."""

    method: Text
    name: Text
    kind: Literal["images", "features"]
    description: OptionalText = None

    @property
    def title(self) -> str:
        """The model's name for use in a sentence."""
        return self.description or self.name

    def reads(self, key: str) -> bool:
        """Return whether this training method uses the setting with this full dotted key."""
        return True


class EstimatorConfig(ModelConfig):
    """An sklearn estimator on named features."""

    estimator: Target

    def reads(self, key: str) -> bool:
        return not is_under(key, *_OF_DESCENT, "augment", "callbacks")


class StackConfig(EstimatorConfig):
    """An estimator on a frozen network's middle layers and on groups of handcrafted features."""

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
    """An estimator on a trained ``tcn``'s layers and on groups of handcrafted features."""

    weights: Text
    view_weights: dict[str, Number]
    optional_views: Names


class HeadConfig(Section):
    """The logistic head on a frozen backbone."""

    penalty: Number
    epochs: Count
    iterations: Count


_ClassWeights = Annotated[
    Literal["balanced"] | dict[Any, Annotated[Number, Field(gt=0)]] | None,
    MustBe("null, balanced or a weight above 0 for each class"),
]
_UnderOne = Annotated[Number, Field(lt=1), MustBe("a number from 0 to under 1")]


class NetworkConfig(ModelConfig):
    """A network that is trained by gradient descent."""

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


class CustomConfig(NetworkConfig):
    """A network from a plug-in."""

    network: Target

    def architecture(self) -> dict[str, Any]:
        """Return the arguments of :func:`kshf.models.creation.create_network`."""
        return {"network": self.network}


class TemporalShape(Section):
    """Arguments of :class:`kshf.models.temporal.Temporal`."""

    channels: Count
    width: Count
    dilations: Annotated[list[Count], MustBe("a list of whole numbers from 1")]
    dropout: _UnderOne


class TemporalConfig(NetworkConfig):
    """kshf's small temporal convolutional network, ``model=tcn``."""

    tcn: TemporalShape

    def architecture(self) -> dict[str, Any]:
        """Return the arguments of :func:`kshf.models.creation.create_network`."""
        return {"tcn": self.tcn.as_dict()}


_Channels = Annotated[
    list[Literal["contrast", "level", "spectrum"]] | None,
    Field(min_length=3, max_length=3),
    MustBe("a list of three of contrast, level and spectrum, or null"),
]


class BackboneConfig(NetworkConfig):
    """A network of timm or torchvision under a new last layer, fine-tuned or frozen."""

    backbone: Text
    frozen: Flag
    head_rate_factor: Number
    fixed_layers: Names
    head: HeadConfig
    max_stride: OptionalFromTwo = None
    channels: _Channels = None

    def architecture(self) -> dict[str, Any]:
        """Return the arguments of :func:`kshf.models.creation.create_network`."""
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
