"""A pretrained backbone that is never trained, so that all folds share it and its saved file."""

import hashlib
from pathlib import Path
from typing import Any

from kshf.config.values import is_under
from kshf.data.array_cache import fingerprint
from kshf.methods.method import MethodSettings
from kshf.methods.network_predictor import empty_network, load_weights
from kshf.methods.predictor import SavedModelFolder, Spec
from kshf.methods.starting_weights import find_starting_weights, pretrained_backbone
from kshf.models.checkpoints import save_state
from kshf.runtime.accelerators import main_device
from kshf.runtime.plugins import source_digest

_EMBEDDING_VERSION = 1
_SETTINGS_OF_THE_FILE = ("backbone", "max_stride")
_SHAPES = ("model.encoder", "model.layers", "model.network", "model.tcn")


class SharedBackbone:
    """A frozen pretrained ``network`` that all folds share, loaded on the run's device."""

    def __init__(self, settings: MethodSettings) -> None:
        self.seed, self.searched, self.plugins = settings.seed, settings.searched, settings.plugins
        self.weights = find_starting_weights(settings)
        self.network, self.model = pretrained_backbone(settings, self.weights)
        self.network.move(main_device(settings.trainer.as_dict()))

    def identity(self) -> str:
        """Return a hash of the architecture and weights, under which the embeddings are cached."""
        weights = self.weights.sha256 or self.seed
        architecture, code = self.model.architecture(), []
        # Hash a custom network's code and actual weights too, since either may change between runs.
        if "network" in architecture:
            code = [*map(source_digest, self.plugins), _state_digest(self.network.backbone)]
        return fingerprint(_EMBEDDING_VERSION, architecture, weights, code)

    def spec(self) -> dict[str, Any]:
        """Describe the backbone for ``model.json``; a search's variants get separate file names."""
        spec = self.model.architecture()
        if "backbone" not in spec and any(is_under(key, *_SHAPES) for key in self.searched):
            spec["backbone_file"] = f"backbone_{fingerprint(spec)[:10]}"
        elif any(f"model.{name}" in self.searched for name in _SETTINGS_OF_THE_FILE):
            variant = "_".join(str(spec[name]) for name in _SETTINGS_OF_THE_FILE if name in spec)
            spec["backbone_file"] = f"backbone_{variant}"
        return spec

    def save(self, folder: Path) -> None:
        """Write the backbone's weights, unless an earlier fold has done so."""
        path = folder / f"{backbone_file(self.spec())}.safetensors"
        if not path.is_file():
            save_state(self.network.backbone.state_dict(), path, self.weights.trained_on.note())


def _state_digest(module: Any) -> str:
    digest = hashlib.sha256()
    for tensor in module.state_dict().values():
        digest.update(tensor.cpu().double().numpy().tobytes())
    return digest.hexdigest()


def backbone_file(spec: Spec) -> str:
    """Return the name, without suffix, of the file that holds a fold model's backbone."""
    return spec.get("backbone_file", "backbone")


def load_backbone(files: SavedModelFolder, spec: Spec) -> Any:
    """Return a network with the saved backbone, and an untrained head."""
    network = empty_network(files, spec)
    load_weights(files, network.backbone, backbone_file(spec))
    return network
