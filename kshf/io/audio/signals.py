"""Selects the reader for a file by its suffix."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from kshf.errors import RecordingError
from kshf.io.audio.containers import truncation_error
from kshf.io.audio.decoders import decode_audio, is_audio
from kshf.io.audio.instruments import read_acq, read_edf
from kshf.io.audio.labview import read_tdms
from kshf.io.audio.matlab import read_mat
from kshf.io.audio.suffixes import AUDIO_SUFFIXES
from kshf.io.audio.text_signal import looks_like_signal, read_text
from kshf.io.audio.tracks import MAX_CHANNELS, ChannelTrack, header_rate, tracks_of
from kshf.io.audio.wfdb_records import header_of, read_wfdb

TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".lvm", ".asc")
_READERS: dict[str, Callable[[Path], list[ChannelTrack]]] = {
    ".tdms": read_tdms,
    **dict.fromkeys((".edf", ".bdf"), read_edf),
    **dict.fromkeys(TEXT_SUFFIXES, read_text),
}
SIGNAL_SUFFIXES = (*_READERS, ".mat", ".npy", ".hea", ".dat")
"""The suffixes of non-audio recordings to look for in a folder.

ACQ is left out, because an ACQ file usually has an exported copy beside it.
"""


def read_tracks(path: Path, sample_rate: float | None) -> list[ChannelTrack]:
    """Return all channels of a file. ``sample_rate`` serves only to refuse overlong files early."""
    suffix = path.suffix.lower()
    if header := header_of(path):
        return read_wfdb(header)
    if suffix == ".mat":
        return read_mat(path, sample_rate)
    if suffix == ".npy":
        return _read_npy(path, sample_rate)
    if suffix == ".acq":
        return read_acq(path)
    if suffix in _READERS:
        return _READERS[suffix](path)
    if suffix not in AUDIO_SUFFIXES and looks_like_signal(path):
        return read_text(path)
    if suffix == ".dat" and not is_audio(path):
        cause = (
            f"it is not columns of text, and as WFDB it needs {path.stem}.hea, which is not there"
        )
        raise RecordingError(cause, "missing")
    channels, rate, shortfall = decode_audio(path)
    return [ChannelTrack(samples, header_rate(rate), shortfall=shortfall) for samples in channels]


def _read_npy(path: Path, sample_rate: float | None) -> list[ChannelTrack]:
    shortfall = ""
    try:
        # Memory-map to check the shape before reading the data. This also rejects pickles.
        array = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # A damaged header can raise many types.
        if "greater than file size" not in str(error):
            raise RecordingError("it is not an NPY file of plain numbers") from error
        shortfall = "it holds fewer samples than its header promises"
        if (rows := _whole_rows(path)) is None:
            raise truncation_error(shortfall) from error
        array = rows
    tracks = tracks_of(array, {}, assumed_rate=sample_rate)
    return [replace(track, shortfall=shortfall) for track in tracks]


def _whole_rows(path: Path) -> np.memmap | None:
    """Return the intact part of a cut-off NPY file; None if whole channels would be missing."""
    npy = np.lib.format
    with path.open("rb") as file:
        is_first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, is_fortran, dtype = read_header(file)
        start = file.tell()
    sides = [side for side in (shape[::-1] if is_fortran else shape) if side > 1] or [1]
    rows = (path.stat().st_size - start) // max(1, dtype.itemsize * math.prod(sides[1:]))
    if sides[0] < max(sides) or rows <= MAX_CHANNELS:
        return None
    return np.memmap(path, dtype, "r", start, (rows, *sides[1:]))
