"""Loads the variables of a MAT file of any version, skipping MATLAB objects.

A struct becomes a dict, a cell or struct array a list, and text :class:`MatlabStrings`. Long
numeric arrays stay on disk until they are indexed, so that their size can be checked first.
"""

import math
import re
import struct
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from kshf.dsp.types import Array
from kshf.errors import RecordingError
from kshf.io.audio.containers import truncation_error
from kshf.io.audio.limits import check_bytes

_NUMERIC = re.compile(r"double|single|u?int\d+")
_LONGEST_TEXT = 10_000
_LONG_ARRAY = 10**7
_MAX_DEPTH, _MAX_ITEMS = 8, 100_000

# Type and class codes of the MAT 5 format.
_DATA_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
_MATRIX, _COMPRESSED = 14, 15
_CONTAINER_CLASSES = (1, 2, 3, 16, 17)
_OBJECT_CLASS = 17
_COMPLEX_FLAG = 0x800


class MatlabStrings(tuple[str, ...]):
    """The lines of a MATLAB char array, or of a cell array of strings."""


@contextmanager
def open_variables(path: Path) -> Iterator[dict[str, Any]]:
    """Yield the variables by name. Arrays left on disk are readable only inside the block."""
    import h5py
    from scipy.io.matlab import matfile_version

    try:
        with path.open("rb") as file:
            if (version := matfile_version(file)[0]) < 2:
                yield _read_with_scipy(file, version)
            else:
                with h5py.File(file) as store:
                    yield _from_hdf5(store, 0, count())
    except RecordingError:
        raise
    except Exception as error:  # SciPy and h5py raise many types for a damaged file.
        if "could not read bytes" in str(error) or "truncated file" in str(error):
            raise truncation_error("it ends inside a variable") from error
        raise RecordingError(f"it is not a readable MAT file ({error})") from error


def _simplify_cell(items: list[Any]) -> Any:
    if items and all(isinstance(item, MatlabStrings) or item is None for item in items):
        return MatlabStrings(" ".join(item or ()) for item in items)
    return items[0] if len(items) == 1 else items


def _from_hdf5(item: Any, depth: int, visits: Iterator[int]) -> Any:
    """Convert an HDF5 item of a MAT 7.3 file to Python, skipping links and data in other files."""
    import h5py

    if depth > _MAX_DEPTH or next(visits) > _MAX_ITEMS or "MATLAB_empty" in item.attrs:
        return None
    if isinstance(item, h5py.Group):
        names = [
            n for n in item if n[0] != "#" and type(item.get(n, getlink=True)) is h5py.HardLink
        ]
        fields = {name: item[name] for name in names}
        if fields and all(_is_field_of_struct_array(field) for field in fields.values()):
            columns = [_dereference(field, depth, visits) for field in fields.values()]
            return _simplify_cell(
                [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
            )
        return {name: _from_hdf5(field, depth + 1, visits) for name, field in fields.items()}
    if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
        return None
    kind, size = np.bytes_(item.attrs.get("MATLAB_class", b"")).decode(), math.prod(item.shape)
    if kind == "cell":
        return _simplify_cell(_dereference(item, depth, visits))
    if kind == "char" and size < _LONGEST_TEXT:
        lines = np.atleast_2d(np.asarray(item)).T.tolist()
        return MatlabStrings("".join(map(chr, line)).strip() for line in lines)
    return item if _NUMERIC.fullmatch(kind) and size and item.dtype.kind in "fiu" else None


def _is_field_of_struct_array(item: Any) -> bool:
    return getattr(item, "dtype", None) == np.dtype(object) and "MATLAB_class" not in item.attrs


def _dereference(item: Any, depth: int, visits: Iterator[int]) -> list[Any]:
    if math.prod(item.shape) > _MAX_ITEMS:
        return []
    return [_from_hdf5(item.file[ref], depth + 1, visits) for ref in item[()].ravel()]


@dataclass(frozen=True)
class _LazyArray:
    """A long array in a MAT file older than 7.3, which is loaded only when indexed."""

    file: BinaryIO
    name: str
    shape: tuple[int, ...]
    dtype = np.dtype(float)

    def __getitem__(self, index: Any) -> Array:
        from scipy.io.matlab import loadmat

        return loadmat(self.file, variable_names=[self.name])[self.name][index]


def _read_with_scipy(file: BinaryIO, version: int) -> dict[str, Any]:
    """Load a MAT file older than 7.3: plain arrays first, which sets the channels' numbers."""
    from scipy.io.matlab import loadmat, whosmat

    listed = [(name, tuple(map(int, shape)), kind) for name, shape, kind in whosmat(file)]
    plain = {
        name: shape
        for name, shape, kind in listed
        if math.prod(shape) > 0
        and (_NUMERIC.fullmatch(kind) or (kind == "char" and math.prod(shape) < _LONGEST_TEXT))
    }
    nested = [name for name, _, kind in listed if kind in ("struct", "cell")]
    check_bytes(8 * sum(map(math.prod, plain.values())))
    if version == 1:
        _check_data_types(file, plain, nested)
    long = {n: _LazyArray(file, n, shape) for n, shape in plain.items() if max(shape) > _LONG_ARRAY}
    names = [name for name in (*plain, *nested) if name not in long]
    loaded = loadmat(file, variable_names=names) if names else {}
    return {name: long.get(name) or _from_scipy(loaded[name], 0) for name in (*plain, *nested)}


def _from_scipy(value: Any, depth: int) -> Any:
    if type(value) is not np.ndarray or not value.size or depth > _MAX_DEPTH:
        return None
    items = value.ravel(order="F")
    if fields := value.dtype.names:
        return _simplify_cell(
            [{name: _from_scipy(item[name], depth + 1) for name in fields} for item in items]
        )
    if value.dtype.kind == "O":
        return _simplify_cell([_from_scipy(item, depth + 1) for item in items])
    if value.dtype.kind == "U":
        return MatlabStrings(str(line).strip() for line in items)
    return value if value.dtype.kind in "fiu" else None


def _check_data_types(file: BinaryIO, plain: Collection[str], nested: Collection[str]) -> None:
    """Raise if a MAT variable has an invalid data type code, on which SciPy would crash Python."""
    file.seek(126)
    order, nested_size = "<" if file.read(2) == b"IM" else ">", 0
    while len(tag := file.read(8)) == 8:
        kind, length = struct.unpack(f"{order}II", tag)
        start, size = file.tell(), length
        head = file.read(min(length, 4096))
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(head, 4096)
            (size,), head = struct.unpack_from(f"{order}I", head, 4), head[8:]
        (flags,) = struct.unpack_from(f"{order}I", head, 8)
        if flags & 0xFF != _OBJECT_CLASS:  # Skip MATLAB objects, such as dates: their bytes differ.
            _, _, after_shape = _element(head, 16, order)
            _, name, after_name = _element(head, after_shape, order)
            variable, is_intact = bytes(name).decode("latin-1"), True
            if variable in plain:
                data_type = _element(head, after_name, order)[0]
                is_intact = data_type in _DATA_TYPES and not flags & _COMPLEX_FLAG
            elif variable in nested:
                nested_size += size
                check_bytes(3 * nested_size, "reading its structs")  # Structs are loaded whole.
                file.seek(start)
                if len(body := file.read(length)) < length:
                    raise truncation_error("it ends inside a variable")
                if kind == _COMPRESSED:
                    body = zlib.decompressobj().decompress(body, size + 8)[8:]
                is_intact = _is_intact(memoryview(body), order)
            if not is_intact:
                raise RecordingError(f"its variable {variable} is complex or damaged")
        file.seek(start + length)


def _is_intact(matrix: memoryview, order: str) -> bool:
    """Return whether the bytes of a MAT 5 array and of those inside it are valid and complete."""
    if not matrix:
        return True
    (flags,) = struct.unpack_from(f"{order}I", matrix, 8)
    is_container, start, elements = flags & 0xFF in _CONTAINER_CLASSES, 16, 0
    while start < len(matrix):
        kind, content, start = _element(matrix, start, order)
        elements += 1
        if kind not in _DATA_TYPES and not (
            is_container and kind == _MATRIX and _is_intact(content, order)
        ):
            return False
    return is_container or elements >= 3 + bool(flags & _COMPLEX_FLAG) + 2 * (flags & 0xFF == 5)


def _element(data: Any, start: int, order: str) -> tuple[int, Any, int]:
    """Return the type code, content and end offset of the MAT 5 data element at ``start``.

    Content of up to 4 bytes is stored inside the element's 8-byte tag.
    """
    kind, length = struct.unpack_from(f"{order}II", data, start)
    if small := kind >> 16:
        return kind & 0xFFFF, data[start + 4 : start + 4 + small], start + 8
    return kind, data[start + 8 : start + 8 + length], start + 8 + length + -length % 8
