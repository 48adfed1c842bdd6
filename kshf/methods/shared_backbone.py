"""A pretrained backbone that is never trained, so that all folds share it and its saved file."""

from pathlib import Path
from typing import Any

from kshf.data.array_cache import fingerprint
from kshf.methods.method import MethodSettings
from kshf.methods.network_predictor import empty_network, load_weights
from kshf.methods.predictor import SavedModelFolder, Spec
from kshf.methods.starting_weights import find_starting_weights, pretrained_backbone
from kshf.models.checkpoints import save_state
from kshf.runtime.accelerators import main_device

_EMBEDDING_VERSION = 1
_SETTINGS_OF_THE_FILE = ("backbone", "max_stride")


class SharedBackbone:
    """A frozen pretrained ``network`` that all folds share, loaded on the run's device."""

    def __init__(self, settings: MethodSettings) -> None:
        self.seed, self.searched = settings.seed, settings.searched
        self.weights = find_starting_weights(settings)
        self.network, self.model = pretrained_backbone(settings, self.weights)
        self.network.move(main_device(settings.trainer.as_dict()))

    def identity(self) -> str:
        """Return the cache key of the backbone's outputs: its architecture, and weights or seed."""
        weights = self.weights.sha256 or self.seed
        return fingerprint(_EMBEDDING_VERSION, self.model.architecture(), weights, ())

    def spec(self) -> dict[str, Any]:
        """Describe the backbone for ``model.json``. If a search varies it, each gets a file."""
        spec = self.model.architecture()
        if any(f"model.{name}" in self.searched for name in _SETTINGS_OF_THE_FILE):
            variant = "_".join(str(spec[name]) for name in _SETTINGS_OF_THE_FILE if name in spec)
            spec["backbone_file"] = f"backbone_{variant}"
        return spec

    def save(self, folder: Path) -> None:
        """Write the backbone's weights, unless an earlier fold has done so."""
        path = folder / f"{backbone_file(self.spec())}.safetensors"
        if not path.is_file():
            save_state(self.network.backbone.state_dict(), path, self.weights.trained_on.note())


def backbone_file(spec: Spec) -> str:
    """Return the name, without suffix, of the file that holds a fold model's backbone."""
    return spec.get("backbone_file", "backbone")


def load_backbone(files: SavedModelFolder, spec: Spec) -> Any:
    """Return a network with the saved backbone, and an untrained head."""
    network = empty_network(files, spec)
    load_weights(files, network.backbone, backbone_file(spec))
    return network
