"""Finding the weights that ``model.weights`` names, and creating a network with them."""

from functools import cache
from pathlib import Path
from typing import Any

import torch

from kshf.config.catalogue import data_of_kind
from kshf.data.array_cache import fingerprint
from kshf.errors import KshfError
from kshf.io.hashing import file_sha256
from kshf.messages.console import err, warn
from kshf.methods.method import MethodSettings
from kshf.methods.registry import saved_method
from kshf.models.creation import create_network
from kshf.persistence.card import MURMUR_MODELS, member_path, model_folder, read_card
from kshf.persistence.provenance import StartingWeights, TrainingSubjects


def find_starting_weights(settings: MethodSettings) -> StartingWeights:
    """Find the starting weights that ``model.weights`` names: ``imagenet``, a file or a run."""
    model = settings.model
    name, source = str(model.weights or "none"), None
    if name == "none":  # A custom network's own code may load pretrained weights.
        return StartingWeights("own" if "network" in model.architecture() else name)
    if name == "pretrained" and "encoder" in model.architecture():
        return published_weights(model.encoder)
    if name == "imagenet":
        if "backbone" not in model.architecture():
            raise KshfError(f"model={model.name} has no ImageNet weights")
        from kshf.models.weights import WeightsUnavailableError  # It imports timm, which is slow.

        try:
            path, source = _imagenet_weights(model.backbone)
        except WeightsUnavailableError as error:
            if not settings.is_demo:
                raise
            warn(f"The synthetic demo goes on from RANDOM weights, and may learn nothing.\n{error}")
            return StartingWeights("none")
    elif not (path := Path(name).expanduser()).is_file():
        if name in MURMUR_MODELS and "tcn" not in model.architecture():
            raise KshfError(f"model.weights={name} needs model=tcn")
        path = _weights_of_run(path)
    return StartingWeights(name, path, file_sha256(path), source, TrainingSubjects.of_weights(path))


def published_weights(encoder: str) -> StartingWeights:
    """Find a pretrained encoder's weights file, and hash it together with its ``config.json``."""
    from kshf.models.encoders.sources import encoder_config, encoder_weights

    path, source = encoder_weights(encoder)
    digest = fingerprint(file_sha256(path), encoder_config(encoder))
    return StartingWeights("pretrained", path, digest, source, TrainingSubjects.of_weights(path))


def seeded_network(settings: MethodSettings) -> Any:
    """Create the model's network, with random weights that follow from the run's seed."""
    torch.manual_seed(settings.seed)
    network = create_network(settings.model.architecture(), settings.task.outputs, settings.plugins)
    if network.takes not in (None, (data := settings.data).kind):
        raise KshfError(
            f"this encoder learns from {network.takes}, but data={data.name} gives {data.kind}. "
            f"These fit: {', '.join(data_of_kind(str(network.takes)))}"
        )
    return network


def pretrained_backbone(settings: MethodSettings, weights: StartingWeights) -> tuple[Any, Any]:
    """Return a network with ``weights`` in its backbone, and the ``model`` settings in effect.

    ``model.max_stride`` cuts off the late layers; it is reset to ``None`` if that is impossible.
    """
    model, network = settings.model, seeded_network(settings)
    if "max_stride" in model.architecture() and not network.is_cut:
        err.print(
            f"Note: {model.backbone} cannot be cut at model.max_stride={model.max_stride}, so all "
            "its layers are used."
        )
        model = model.model_copy(update={"max_stride": None})
    if weights.path:
        network.load_backbone(weights.path)
    return network, model


def _weights_of_run(run: Path) -> Path:
    """Return the weights file of a run's model on all subjects, or else of its first fold."""
    card = read_card(folder := model_folder(run))
    member = card["refit"] or card["folds"][0]
    spec = card.get("members", {}).get(member, card["model"])
    if not (name := saved_method(spec).network_file(spec, member)):
        raise KshfError(f"model.weights: {run} is {spec['name']}, which has no network of its own")
    return member_path(folder, name, ".safetensors")


@cache
def _imagenet_weights(backbone: str) -> tuple[Path, str]:
    """Find the ImageNet weights once, so that all trials of a search start from the same file."""
    from kshf.models.weights import find_weights

    path, source = find_weights(backbone)
    return path, str(source)
