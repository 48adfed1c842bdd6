"""Which device does the work, and what to say when torch cannot use the one that is there."""

import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import torch

from kshf.errors import KshfError
from kshf.messages.console import warn


@cache
def choose_device(wanted: str = "auto") -> torch.device:
    """``cpu``, ``mps``, ``cuda`` or ``cuda:1``, once it has proved to work.

    ``auto`` is a GPU if one works, and otherwise the CPU, with a warning if a GPU is there in vain.
    """
    if wanted not in ("auto", "gpu"):
        if problem := _problem(wanted):
            raise KshfError(f"the device {wanted} cannot be used: {problem}")
        return torch.device(wanted)
    if torch.backends.mps.is_available():
        name = "mps"
    elif wanted == "gpu" or _has_nvidia_gpu():
        name = "cuda"
    else:
        return torch.device("cpu")
    if wanted == "auto" and (problem := _problem(name)):
        warn(f"The GPU cannot be used, so the CPU does the work: {problem}")
        return torch.device("cpu")
    return choose_device(name)


def device_name(device: torch.device) -> str:
    """``cpu``, ``mps`` or ``cuda:0 (NVIDIA A100)``."""
    return (
        f"{device} ({torch.cuda.get_device_name(device)})" if device.type == "cuda" else str(device)
    )


def best_precision(device: torch.device) -> str:
    """16-bit arithmetic where the hardware has it; emulating it is slower than 32 bits."""
    if device.type == "cuda":
        return "bf16-mixed" if torch.cuda.get_device_capability(device)[0] >= 8 else "16-mixed"
    return "bf16-mixed" if device.type == "cpu" and has_bf16() else "32-true"


def has_bf16() -> bool:
    """Whether this CPU computes in bf16."""
    return bool(torch.cpu._is_avx512_bf16_supported())


def fast_layout(device: torch.device) -> torch.memory_format:
    """Channels-last, but not on MPS, where torch's batch norm has given wrong gradients for it."""
    return torch.contiguous_format if device.type == "mps" else torch.channels_last


@contextmanager
def importing(library: str) -> Iterator[None]:
    """Around the import of a library that holds code compiled for one build of torch."""
    try:
        yield
    except (ImportError, OSError, RuntimeError, AttributeError) as error:
        raise KshfError(
            f"{library} cannot be loaded beside torch {torch.__version__} ({_first_line(error)}). "
            "Install torch, torchvision and torchaudio in one command, for one version of CUDA"
        ) from error


def _has_nvidia_gpu() -> bool:
    """The driver's library counts GPUs even if it is too old for this torch."""
    with warnings.catch_warnings(action="ignore"):
        is_unseen = torch.version.cuda is None and shutil.which("nvidia-smi") is not None
        return is_unseen or torch.cuda.device_count() > 0


def _problem(name: str) -> str:
    try:
        with warnings.catch_warnings(action="ignore"):
            float(torch.ones(1, device=name) + 1)
    except Exception as error:  # torch raises any of five types, by its build and the driver.
        advice = " Update the driver, or install the build of torch that pytorch.org gives for it."
        return f"{_first_line(error).rstrip('.')}.{advice * name.startswith('cuda')}"
    return ""


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]
