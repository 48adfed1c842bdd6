"""Saving and loading weight files, without running code from them."""

import sys
from pathlib import Path

import safetensors.torch
import torch
from torch import Tensor, nn

from kshf.errors import KshfError
from kshf.io.atomic import atomic_path
from kshf.models.old_weights import read_old_format

State = dict[str, Tensor]

_NOTE = "kshf"
_TIMM_VGG = {"pre_logits.fc1.": "classifier.0.", "pre_logits.fc2.": "classifier.3."}


def save_state(state: State, path: Path, note: str | None = None) -> None:
    """Write tensors as safetensors, atomically, with ``note`` in the file's metadata."""
    # Copy each tensor, because safetensors refuses tensors that share memory.
    tensors = {
        k: v.detach().cpu().clone(memory_format=torch.contiguous_format) for k, v in state.items()
    }
    content = safetensors.torch.save(tensors, None if note is None else {_NOTE: note})
    with atomic_path(path) as temporary:
        temporary.write_bytes(content)


def read_note(path: Path) -> str | None:
    try:
        with safetensors.safe_open(path, "pt") as file:
            return (file.metadata() or {}).get(_NOTE)
    except safetensors.SafetensorError:
        return None


def read_state(path: Path) -> State:
    """Read the tensors of a safetensors or PyTorch file, by name.

    A file named ``.safetensors``, as in every saved model, is never unpickled.
    """
    with path.open("rb") as file:
        start = file.read(9)
    try:
        if path.suffix == ".safetensors" or start[8:] == b"{":
            return safetensors.torch.load_file(path)
        if start.startswith(b"PK"):
            state = torch.load(path, map_location="cpu", weights_only=True)
        else:
            with path.open("rb") as file:
                state = read_old_format(file)
        state = state.get("state_dict", state.get("model", state))
        return {k.removeprefix("module."): v for k, v in state.items() if isinstance(v, Tensor)}
    except Exception as error:  # Each file format's reader raises errors of its own.
        raise KshfError(f"{path} is not a readable file of plain tensors") from error


def load_pretrained(backbone: nn.Module, path: Path) -> None:
    """Fill every weight of ``backbone`` from a file, whose classifier is ignored.

    Tensors are matched by name, or else by their order and shape, because the pip package of
    EfficientNet-Lite0 names them differently from timm.
    """
    wanted, state = _learned(backbone.state_dict()), _learned(read_state(path))
    for convert in (_same_names, _timm_names, _in_order):
        renamed = convert(state, wanted, backbone)
        if all(name in renamed and renamed[name].shape == wanted[name].shape for name in wanted):
            backbone.load_state_dict({name: renamed[name] for name in wanted}, strict=False)
            return
    unfit = next(n for n in wanted if n not in state or state[n].shape != wanted[n].shape)
    raise KshfError(
        f"{path} holds another network's weights: it has no {unfit} of shape "
        f"{tuple(wanted[unfit].shape)}"
    )


def load_matching(network: nn.Module, path: Path) -> list[str]:
    """Load weights into a custom network; return the names skipped for their different shape.

    With another number of classes, these are the last layer's weights.
    """
    state = {name.removeprefix("body."): tensor for name, tensor in read_state(path).items()}
    wanted = network.state_dict()
    fitting = {n: state[n] for n in wanted if n in state and state[n].shape == wanted[n].shape}
    if unfit := [name for name in _learned(wanted) if name not in (state if fitting else ())]:
        raise KshfError(f"{path} holds another network's weights: it has no fitting {unfit[0]}")
    network.load_state_dict(fitting, strict=False)
    return [name for name in _learned(wanted) if name not in fitting]


def _learned(state: State) -> State:
    return {k: v for k, v in state.items() if not k.endswith("num_batches_tracked")}


def _same_names(state: State, wanted: State, backbone: nn.Module) -> State:
    """Keep the tensors' names, but drop the prefix ``backbone.`` that kshf's own files have."""
    return {name.removeprefix("backbone."): tensor for name, tensor in state.items()}


def _timm_names(state: State, wanted: State, backbone: nn.Module) -> State:
    """Rename a published file's tensors to the names that timm or torchvision's VGG expects."""
    if rename := getattr(sys.modules[type(backbone).__module__], "checkpoint_filter_fn", None):
        try:
            return rename(dict(state), backbone)
        except (KeyError, ValueError, RuntimeError, AssertionError, IndexError):
            return {}
    return state | {
        name.replace(old, new): tensor.flatten(1) if tensor.ndim > 1 else tensor
        for name, tensor in state.items()
        for old, new in _TIMM_VGG.items()
        if name.startswith(old)
    }


def _in_order(state: State, wanted: State, backbone: nn.Module) -> State:
    """Name a file's tensors by their order in the network, ignoring extra ones at the end."""
    pairs = zip(wanted, state.items(), strict=False)
    return {n: v for n, (k, v) in pairs if n.rpartition(".")[2] == k.rpartition(".")[2]}
