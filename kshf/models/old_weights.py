"""PyTorch's file format from before version 1.6, in which many ImageNet weights are published.

torch 2.9.0 and 2.14.1 load this format with ``weights_only=True``, but later versions refuse it.
This reader is safe for untrusted files, because it builds only dictionaries and tensors.
"""

import pickle
from collections import OrderedDict
from typing import IO, Any, NamedTuple

import torch

_MAGIC = 0x1950A86A20F9469CFC6C
_DTYPES = {
    "FloatStorage": torch.float32,
    "DoubleStorage": torch.float64,
    "HalfStorage": torch.float16,
    "BFloat16Storage": torch.bfloat16,
    "LongStorage": torch.int64,
    "IntStorage": torch.int32,
    "ByteStorage": torch.uint8,
    "BoolStorage": torch.bool,
}


class _TensorStorage(NamedTuple):
    """A buffer for tensors' values, empty at first: the file lists all shapes before any values."""

    values: torch.Tensor


def _tensor(storage: _TensorStorage, offset: int, size: Any, stride: Any, *_: Any) -> torch.Tensor:
    return storage.values.as_strided(size, stride, offset)


class _TensorOnlyUnpickler(pickle.Unpickler):
    def __init__(self, file: IO[bytes], storages: dict[str, _TensorStorage]) -> None:
        super().__init__(file, encoding="utf-8")
        self.storages = storages

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == ("collections", "OrderedDict"):
            return OrderedDict
        if module in ("torch", "torch.cuda") and name in _DTYPES:
            return _DTYPES[name]
        # Return throwaway lambdas, so that a malicious file cannot modify kshf's own functions.
        if module == "torch._utils" and name in ("_rebuild_tensor", "_rebuild_tensor_v2"):
            return lambda *arguments: _tensor(*arguments)
        if (module, name) == ("torch._utils", "_rebuild_parameter"):
            return lambda tensor, *_: tensor
        raise pickle.UnpicklingError(f"it names {module}.{name}")

    def persistent_load(self, identity: Any) -> _TensorStorage:
        _, dtype, key, _, count, *view = identity
        if key not in self.storages:
            self.storages[key] = _TensorStorage(torch.empty(count, dtype=dtype))
        if any(view):
            raise pickle.UnpicklingError("it holds a view of a storage")
        return self.storages[key]


def read_old_format(file: IO[bytes]) -> Any:
    """Read a file that ``torch.save`` wrote before version 1.6, with its tensors on the CPU."""
    storages: dict[str, _TensorStorage] = {}
    magic, _, system, content, keys = (
        _TensorOnlyUnpickler(file, storages).load() for _ in range(5)
    )
    if magic != _MAGIC or not system["little_endian"] or sorted(keys) != sorted(storages):
        raise pickle.UnpicklingError("it is not a PyTorch file")
    for key in keys:
        count, values = int.from_bytes(file.read(8), "little"), storages[key].values
        data = file.read(values.nbytes)
        if count != len(values) or len(data) < values.nbytes:
            raise pickle.UnpicklingError("it ends early")
        if data:
            values.copy_(torch.frombuffer(bytearray(data), dtype=values.dtype))
    return content
