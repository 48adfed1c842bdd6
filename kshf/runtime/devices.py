"""Selects the torch device, its precision and its memory layout."""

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
    """Return a tested torch device. ``auto`` tries a GPU; if it fails, warn and use the CPU."""
    if wanted not in ("auto", "gpu"):
        if problem := _device_error(wanted):
            raise KshfError(f"the device {wanted} cannot be used: {problem}")
        return torch.device(wanted)
    if torch.backends.mps.is_available():
        name = "mps"
    elif wanted == "gpu" or _has_nvidia_gpu():
        name = "cuda"
    else:
        return torch.device("cpu")
    if wanted == "auto" and (problem := _device_error(name)):
        warn(f"The GPU cannot be used, so kshf runs on the CPU: {problem}")
        return torch.device("cpu")
    return choose_device(name)


def device_name(device: torch.device) -> str:
    return (
        f"{device} ({torch.cuda.get_device_name(device)})" if device.type == "cuda" else str(device)
    )


def best_precision(device: torch.device) -> str:
    """Return Lightning's ``precision``: 16-bit only with hardware support, as emulation is slow."""
    if device.type == "cuda":
        return "bf16-mixed" if torch.cuda.get_device_capability(device)[0] >= 8 else "16-mixed"
    return "bf16-mixed" if device.type == "cpu" and has_bf16() else "32-true"


def has_bf16() -> bool:
    return bool(torch.cpu._is_avx512_bf16_supported())


def fast_layout(device: torch.device) -> torch.memory_format:
    """Return the faster channels-last tensor layout, unless on Apple GPUs (a batch norm bug)."""
    return torch.contiguous_format if device.type == "mps" else torch.channels_last


@contextmanager
def explain_import_errors(library: str) -> Iterator[None]:
    """Turn a failed import of torchaudio or the like into advice to install matching versions."""
    try:
        yield
    except (ImportError, OSError, RuntimeError, AttributeError) as error:
        raise KshfError(
            f"{library} cannot be loaded beside torch {torch.__version__} ({_first_line(error)}). "
            "Install torch, torchvision and torchaudio in one command, for one version of CUDA"
        ) from error


def _has_nvidia_gpu() -> bool:
    """Detect an NVIDIA GPU, even if torch lacks CUDA or the driver is too old for it."""
    with warnings.catch_warnings(action="ignore"):
        is_cpu_build_with_gpu = (
            torch.version.cuda is None and shutil.which("nvidia-smi") is not None
        )
        return is_cpu_build_with_gpu or torch.cuda.device_count() > 0


def _device_error(name: str) -> str:
    try:
        with warnings.catch_warnings(action="ignore"):
            float(torch.ones(1, device=name) + 1)
    except Exception as error:  # The type depends on torch's build and on the driver.
        advice = " Update the driver, or install the build of torch that pytorch.org gives for it."
        return f"{_first_line(error).rstrip('.')}.{advice if name.startswith('cuda') else ''}"
    return ""


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]
