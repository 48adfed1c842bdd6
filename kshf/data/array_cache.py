"""A disk cache of arrays, keyed by a hash of their inputs. Several processes can share it."""

import hashlib
import io
import json
import math
import mmap
import os
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
import platformdirs
from numpy.lib import format as npy

from kshf.dsp.types import Array
from kshf.io.atomic import atomic_path


def fingerprint(*parts: Any) -> str:
    """Return the SHA-256 of JSON-serialisable values, ignoring the order of dictionary keys."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


class Cache:
    """Stores each array as an ``.npy`` file plus its CRC-32. A damaged entry counts as missing."""

    def __init__(self, folder: str | Path | None = None) -> None:
        self.folder = Path(folder or platformdirs.user_cache_path("kshf")).expanduser().resolve()

    def path(self, key: str) -> Path:
        return self.folder / "arrays" / key[:2] / f"{key}.npy"

    def get(self, key: str) -> Array | None:
        """Return the cached array, or ``None`` if it is missing or corrupt."""
        try:
            mark_used(self.path(key))
            content = np.fromfile(self.path(key), np.uint8)
        except FileNotFoundError:
            return None
        if len(content) <= 4 or _checksum(content[:-4].data) != content[-4:].tobytes():
            return None
        return _unpacked(content)

    def remember(self, key: str, compute: Callable[[], Array]) -> Array:
        """Return the cached array; if it is missing, compute and store it first."""
        if (array := self.get(key)) is None:
            self.put(key, array := compute())
        return array

    def view(self, key: str) -> Array:
        """Memory-map a cached array without testing its checksum, which ``get`` must have done."""
        with self.path(key).open("rb") as file:
            mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return _unpacked(np.frombuffer(mapped, np.uint8))

    def put(self, key: str, array: Array) -> None:
        buffer = _packed(array)
        buffer.write(_checksum(buffer.getbuffer()))
        with atomic_path(self.path(key)) as temporary:
            temporary.write_bytes(buffer.getbuffer())


def mark_used(path: Path) -> None:
    """Update a cached file's modification time, since the oldest files are deleted first."""
    with suppress(PermissionError):
        os.utime(path)


def has_entry_layout(path: Path) -> bool:
    """Return whether a file's header and size fit an ``.npy`` array plus a 4-byte checksum."""
    try:
        with path.open("rb") as file:
            width = 2 if npy.read_magic(file) == (1, 0) else 4
            length = file.read(width)
            shape, _, dtype = _layout(length + file.read(int.from_bytes(length, "little")), width)
            return path.stat().st_size == file.tell() + math.prod(shape) * dtype.itemsize + 4
    except (OSError, ValueError, SyntaxError, TokenError):
        return False


def is_entry(path: Path) -> bool:
    """Return whether :meth:`Cache.put` wrote this file, judging by its header and checksum."""
    if not has_entry_layout(path):
        return False
    with path.open("rb") as file:
        checksum, left = 0, path.stat().st_size - 4
        while block := file.read(min(left, 1 << 20)):
            checksum, left = zlib.crc32(block, checksum), left - len(block)
        return file.read() == checksum.to_bytes(4, "little")


def _packed(array: Array) -> io.BytesIO:
    """Return an array as ``.npy`` bytes. ``np.save`` would warn of many or non-Latin columns."""
    try:
        npy.write_array(buffer := io.BytesIO(), np.asanyarray(array), (1, 0), allow_pickle=False)
    except ValueError:
        npy.write_array(buffer := io.BytesIO(), np.asanyarray(array), (3, 0), allow_pickle=False)
    return buffer


def _unpacked(content: Array) -> Array:
    """Read ``.npy`` bytes as an array, faster than ``np.load``, which would copy the data."""
    if content[:8].tobytes() != npy.magic(1, 0):
        return np.load(io.BytesIO(content.data), allow_pickle=False, max_header_size=len(content))
    start = 10 + int.from_bytes(content[8:10].tobytes(), "little")
    shape, is_fortran, dtype = _layout(content[8:start].tobytes(), 2)
    flat = np.frombuffer(content[start:].data, dtype, math.prod(shape))
    return flat.reshape(shape, order="F" if is_fortran else "C")


@lru_cache(maxsize=256)
def _layout(header: bytes, width: int) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Return the shape, Fortran order and dtype from an ``.npy`` header.

    The header begins with its length, in ``width`` bytes. It names every column, so a few hundred
    features exceed NumPy's default limit on its size.
    """
    read = npy.read_array_header_1_0 if width == 2 else npy.read_array_header_2_0
    return read(io.BytesIO(header), max_header_size=len(header))


def _checksum(content: memoryview) -> bytes:
    return zlib.crc32(content).to_bytes(4, "little")
