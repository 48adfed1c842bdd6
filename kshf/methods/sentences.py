"""Sentences on a model and its training, for the report's draft of a paper's methods section."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from kshf.cohort import Cohort
from kshf.messages.wording import listed
from kshf.persistence.provenance import StartingWeights
from kshf.tasks import Task

if TYPE_CHECKING:
    from kshf.config.models import NetworkConfig
    from kshf.config.sections import AugmentConfig

BATCH_NORM = "The batch norms' statistics were then recomputed on unaugmented training samples."
_LOSSES = {
    "regression": "The loss was the squared error of the standardised value.",
    "ordinal": "The loss was the mean cross-entropy over the cuts between stages.",
}
_CHANNELS = {
    "contrast": "each band's level over its quiet moments",
    "level": "the level",
    "spectrum": "each band's median level",
}


def start(weights: StartingWeights) -> str:
    """Name a network's starting weights for a methods section, such as "random weights"."""
    phrases = {
        "imagenet": f"ImageNet weights ({weights.source})",
        "murmur": "kshf's murmur model",
        "murmur_v1": "version 1 of kshf's murmur model",
        "none": "random weights",
        "pretrained": f"its published weights ({weights.source})",
        "own": "the weights that its own code gave it",
    }
    return phrases.get(weights.name or "none", "weights from a local file")


def backbone_input(model: Any) -> list[str]:
    """Describe for the methods section which input a pretrained network got, and which layers."""
    sentences, architecture = [], model.architecture()
    if encoder := architecture.get("encoder"):
        if speed := encoder.get("speed"):
            sentences.append(f"The sound was played to the encoder at {speed:g} times its speed.")
        layers = [str(layer) for layer in encoder["layers"]]
        sentences.append(
            f"The embedding was the mean and SD over time of the encoder's "
            f"{'layers' if len(layers) > 1 else 'layer'} {listed(layers)}."
        )
    if stride := architecture.get("max_stride"):
        sentences.append(
            f"Only the backbone's stages up to a stride of {stride} were kept, and the "
            "last layer read each channel's mean and its SD over time."
        )
    if channels := architecture.get("channels"):
        meanings = [_CHANNELS[name] for name in dict.fromkeys(channels)]
        sentences.append(f"The input channels held {listed(meanings)}.")
    return sentences


def copies(augment: "AugmentConfig", cohort: Cohort, *, leaky: bool) -> list[str]:
    """Return sentences on the data augmentation, if there is any."""
    each_batch = (
        [f"Training batches were augmented by {target(augment.batch)}."] if augment.batch else []
    )
    if sound := augment.sound or augment.waveform:
        changes = arguments(sound.as_dict())
        each_batch.insert(0, f"The sound of each training window was changed at random{changes}.")
    if not augment.patients and not augment.others:
        return each_batch
    joined = f"{len(augment.others)} transformed copies ({', '.join(augment.others)})"
    if len(cohort.classes) == 2 and augment.patients != augment.others:
        joined += f", or in class {cohort.positive} by {len(augment.patients)}"
    return [f"Each {'' if leaky else 'training '}image was joined by {joined}.", *each_batch]


def loss(model: "NetworkConfig", task: Task) -> list[str]:
    """Return sentences on class weights and label smoothing, if the loss uses them."""
    sentences = [_LOSSES[task.name]] if task.name in _LOSSES else []
    if not task.classes:
        return sentences
    weights = model.class_weight if task.takes_class_weights else None
    if isinstance(weights, dict):
        sentences.append(f"The loss weighted the classes{arguments(weights)}.")
    elif weights:
        sentences.append("The loss weighted each class by the inverse of its share in training.")
    if model.label_smoothing:
        sentences.append(f"Labels were smoothed by {model.label_smoothing:g}.")
    return sentences


def target(settings: Mapping[str, Any]) -> str:
    """Format a class and its settings for the report: ``AdamW (lr 0.001, weight_decay 0.01)``."""
    own = {name: value for name, value in settings.items() if not name.startswith("_")}
    return settings["_target_"].rpartition(".")[2] + arguments(own)


def arguments(values: Mapping[Any, Any]) -> str:
    """Format values as `` (lr 0.001, momentum 0.9)``, or as an empty string if there are none."""
    return f" ({', '.join(f'{name} {value}' for name, value in values.items())})" if values else ""
