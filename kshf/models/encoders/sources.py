"""Finding the files of a published encoder, in a folder or on Hugging Face."""

import importlib.util
import json
import re
from pathlib import Path
from typing import Any

from kshf.errors import KshfError
from kshf.models.encoders.configs import plain_config
from kshf.models.hub import from_hub

_CONFIG, _WEIGHTS = "config.json", "model.safetensors"


def require_transformers() -> None:
    if importlib.util.find_spec("transformers") is None:
        raise KshfError("model=encoder needs transformers; install kshf's 'encoders' extra")


def encoder_config(name: str) -> dict[str, Any]:
    """Read the safe settings of an encoder's ``config.json``, from a folder or Hugging Face."""
    require_transformers()
    path = _file(name, _CONFIG)
    try:
        published = json.loads(path.read_bytes())
    except ValueError as error:
        raise KshfError(f"{path} is not valid JSON: {error}") from error
    return plain_config(published, str(path))


def encoder_weights(name: str) -> tuple[Path, str]:
    """Return an encoder's weights file and its origin, e.g. ``huggingface.co/openai/...``."""
    encoder_config(name)  # Refuse an unusable encoder before its weights are downloaded.
    folder = Path(name).expanduser()
    source = f"the folder {folder.resolve().name}" if folder.is_dir() else f"huggingface.co/{name}"
    return _file(name, _WEIGHTS), source


def _file(name: str, filename: str) -> Path:
    needs = f"An encoder needs {_CONFIG} and one {_WEIGHTS}; pickled weights are never read."
    if (folder := Path(name).expanduser()).is_dir():
        if not (folder / filename).is_file():
            raise KshfError(f"model.encoder: {folder} has no {filename}. {needs}")
        return folder / filename
    if not re.fullmatch(r"\w[\w.-]*/\w[\w.-]*", name):
        raise KshfError(
            f"model.encoder: {name} is neither a folder nor a name such as openai/whisper-tiny"
        )
    try:
        return from_hub(name, filename)
    except OSError as error:
        raise KshfError(
            f"model.encoder: {name} is no folder, and {filename} of huggingface.co/{name} is "
            f"unavailable: {error}\n{needs} Ways out:\n"
            "  - run once with a network and without HF_HUB_OFFLINE; the files are then cached\n"
            "  - copy both files into a folder, and pass model.encoder=FOLDER"
        ) from error
