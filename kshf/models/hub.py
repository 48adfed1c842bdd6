"""Fetching a file from the Hugging Face hub, or from its cache."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import huggingface_hub

_HUB_FILES = ("model.safetensors", "pytorch_model.bin")
_TIMEOUT_S = 60


def from_hub(repository: str, filename: str | None) -> Path:
    """Return a repository's file, by default its weights, or raise an ``OSError``."""
    *preferred, last = names = (filename,) if filename else _HUB_FILES
    for name in names:
        if isinstance(cached := huggingface_hub.try_to_load_from_cache(repository, name), str):
            return Path(cached)
    download = partial(huggingface_hub.hf_hub_download, repository, etag_timeout=_TIMEOUT_S)
    with downloading():
        for name in preferred:
            try:
                return Path(download(name))
            except huggingface_hub.errors.EntryNotFoundError as error:
                if isinstance(error, huggingface_hub.errors.LocalEntryNotFoundError):
                    raise
        return Path(download(last))


@contextmanager
def downloading() -> Iterator[None]:
    """Obey HF_HUB_OFFLINE and set a timeout, because torch's downloader does neither."""
    if os.environ.get("HF_HUB_OFFLINE", "").lower() in {"1", "true", "yes", "on"}:
        raise ConnectionError("not cached, and HF_HUB_OFFLINE is set")
    before = socket.getdefaulttimeout()
    socket.setdefaulttimeout(_TIMEOUT_S)
    try:
        yield
    except Exception as error:  # Each HTTP library has errors of its own.
        cause = str(error.__cause__ or error).strip().partition("\n")[0]
        raise ConnectionError(f"out of reach, or the download failed ({cause})") from error
    finally:
        socket.setdefaulttimeout(before)
