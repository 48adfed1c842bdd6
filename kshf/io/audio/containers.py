"""Detects truncated audio files, by comparing a file's size with the lengths in its headers.

Decoders silently return part of a truncated file, and nothing if the data size was left at 0. Each
``*_shortfall`` function describes what is missing, or returns "" for a complete file.
"""

import io
import struct
from collections.abc import Iterator
from typing import BinaryIO, Literal

from kshf.errors import RecordingError
from kshf.io.audio.limits import check_extent

ByteOrder = Literal["little", "big"]

# Recorders write these as the data size while the true size is still unknown.
_PLACEHOLDERS = {0xFFFFFFFF, 0xFFFFFFFF - 36, 0x7FFFFFFF, 0x7FFF0000, 0x7FFFF000, 0x80000000}
_MAX_CHUNKS = 10_000


def truncation_error(detail: str) -> RecordingError:
    return RecordingError(f"it is truncated: {detail}; copy or export it again", "truncated")


def repair_wav(file: BinaryIO, size: int) -> tuple[io.BytesIO | None, str]:
    """Return a copy of a WAV file with corrected sizes, and a note on any missing audio.

    The copy is None if the header needs no correction. The note is empty unless the file is
    truncated.
    """
    file.seek(0)
    magic = file.read(4)
    order: ByteOrder = "big" if magic == b"RIFX" else "little"
    header, long_length = b"", 0
    for name, start, length in _chunks(file, 12, size, order):
        if name == b"ds64":
            long_length = int.from_bytes(file.read(16)[8:], order)
        elif name == b"fmt ":
            header = file.read(16)
        elif name == b"data":
            if magic == b"RF64":
                return None, _shortfall(long_length, size - start)
            unfinished = length == 0 and not _only_chunks_follow(file, start, size, order)
            counts_header = length in (size, size - 8)
            if not (unfinished or counts_header or length in _PLACEHOLDERS):
                return None, _shortfall(length, size - start)
            return _with_sizes(file, header, start, size, order), ""
    raise truncation_error("it ends before its audio begins")


def aiff_shortfall(file: BinaryIO, size: int) -> str:
    for name, start, length in _chunks(file, 12, size, "big"):
        if name == b"SSND":
            return _shortfall(length, size - start)
    raise truncation_error("it ends before its audio begins")


def ogg_shortfall(file: BinaryIO, size: int) -> str:
    position = 0
    while position < size:
        file.seek(position)
        page = file.read(27)
        if len(page) < 27 or page[:4] != b"OggS":
            break
        position += 27 + page[26] + sum(file.read(page[26]))
        if page[5] & 4 and position <= size:  # This Ogg page is flagged as the last, and is whole.
            return ""
    return "" if position == size else "its last page is incomplete"


def mp4_shortfall(file: BinaryIO, size: int) -> str:
    position = 0
    for _ in range(_MAX_CHUNKS):
        file.seek(position)
        box = file.read(16)
        if len(box) < 16:
            break
        length, name, long_length = struct.unpack(">I4sQ", box)
        position += long_length if length == 1 else length
        if position > size and name in (b"mdat", b"moov", b"moof"):
            return f"it has {size:,} of at least {position:,} bytes"
        if length == 0 or position >= size:
            break
    return ""


def _chunks(
    file: BinaryIO, position: int, size: int, order: ByteOrder
) -> Iterator[tuple[bytes, int, int]]:
    """Yield the name, start and length of each WAV or AIFF chunk, with the file at that start."""
    for _ in range(_MAX_CHUNKS):
        if position + 8 > size:
            return
        file.seek(position)
        head = file.read(8)
        length = int.from_bytes(head[4:], order)
        yield head[:4], position + 8, length
        position += 8 + length + length % 2
    raise RecordingError("its header is damaged")


def _only_chunks_follow(file: BinaryIO, position: int, size: int, order: ByteOrder) -> bool:
    """Return whether the rest of a WAV file holds only metadata chunks, and so no samples."""
    for name, start, length in _chunks(file, position, size, order):
        if not name.strip().isalnum() or start + length > size:
            return False
    return True


def _shortfall(promised: int, held: int) -> str:
    if promised <= held:
        return ""
    return f"its header promises {promised:,} bytes of audio and {held:,} are there"


def _with_sizes(
    file: BinaryIO, header: bytes, start: int, size: int, order: ByteOrder
) -> io.BytesIO:
    channels, rate, bytes_per_s = (
        int.from_bytes(field, order) for field in (header[2:4], header[4:8], header[8:12])
    )
    if bytes_per_s:
        check_extent((size - start) / bytes_per_s * rate, channels, rate)
    file.seek(0)
    mended = io.BytesIO(file.read())
    for position in (4, start - 4):
        mended.seek(position)
        mended.write((size - position - 4).to_bytes(4, order))
    mended.seek(0)
    return mended
