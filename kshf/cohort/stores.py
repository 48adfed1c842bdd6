"""Reading a recording's audio from a file or from memory, given its ``path`` in the cohort."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from kshf.cohort.clips import split_clip
from kshf.cohort.sources import for_source
from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError, RecordingError
from kshf.io.audio.channel_choice import Channel, DecodedAudio
from kshf.io.audio.reading import array_channels, mix_down, read_channels
from kshf.io.audio.wfdb_records import files_of
from kshf.io.hashing import file_sha256

_END_TOLERANCE_S = 0.5  # A clip may end this long after its file, as end times get rounded up.


class RecordingStore:
    """The interface for reading recordings by path."""

    def channels(self, path: str) -> DecodedAudio:
        """Decode a recording's sound channels. Errors leave it to the caller to name the file."""
        raise NotImplementedError

    def sha256(self, path: str) -> str:
        raise NotImplementedError

    def channel_of(self, path: str) -> Channel:
        """Return which channel of this file is read (``cohort.channel``); None if none was set."""
        return None

    def read(self, path: str) -> tuple[Signal, int]:
        audio, signal = self.read_all(path)
        return signal, audio.rate

    def read_all(self, path: str) -> tuple[DecodedAudio, Signal]:
        """Return a recording's decoded channels and their mono mix. Errors include the path."""
        try:
            audio = self.channels(path)
        except RecordingError as error:
            raise RecordingError(f"{path}: {error}", error.status) from error
        return audio, mix_down(audio.channels)


@dataclass(frozen=True)
class FileStore(RecordingStore):
    """Reads recordings, or time ranges of them, from disk. The fields are ``cohort`` settings."""

    sample_rate: int | None = None
    channel: Channel = None
    accept_truncated: bool = False

    def channel_of(self, path: str) -> Channel:
        return self.channel

    def channels(self, path: str) -> DecodedAudio:
        file, start_s, end_s = split_clip(path)
        audio = read_channels(
            Path(file),
            sample_rate=self.sample_rate,
            channel=self.channel,
            accept_truncated=self.accept_truncated,
        )
        length_s = audio.channels.shape[1] / audio.rate
        if start_s >= length_s or length_s + _END_TOLERANCE_S < end_s < math.inf:
            raise RecordingError(f"the file ends at {length_s:.2f} s, before its clip", "bad_row")
        first, last = (round(min(seconds, length_s) * audio.rate) for seconds in (start_s, end_s))
        return audio._replace(channels=audio.channels[:, first : max(last, first + 1)])

    def sha256(self, path: str) -> str:
        file = split_clip(path)[0]
        digest = "".join(map(file_sha256, files_of(Path(file))))
        clip = path.removeprefix(file)
        if clip or len(digest) > 64:
            return hashlib.sha256(f"{digest}{clip}".encode()).hexdigest()
        return digest


@dataclass(frozen=True, eq=False, repr=False)
class CombinedStore(RecordingStore):
    """Reads merged cohorts' audio: ``owners`` maps a path to its cohort's name in ``stores``."""

    owners: Mapping[str, str]
    stores: Mapping[str, RecordingStore]

    def channel_of(self, path: str) -> Channel:
        return self.stores[self.owners[path]].channel_of(path)

    def channels(self, path: str) -> DecodedAudio:
        name = self.owners[path]
        try:
            return self.stores[name].channels(path)
        except RecordingError as error:
            raise RecordingError(for_source(str(error), name), error.status) from error

    def sha256(self, path: str) -> str:
        return self.stores[self.owners[path]].sha256(path)


@dataclass(frozen=True, eq=False, repr=False)
class ArrayStore(RecordingStore):
    """Reads recordings from arrays in memory; ``signals`` maps a name to (samples, rate in Hz)."""

    signals: Mapping[str, tuple[Array, float]]

    @classmethod
    def numbered(cls, signals: Iterable[ArrayLike], sample_rate: float | Iterable[float]) -> Self:
        """Name the signals by their index, zero-padded so that the names sort in order."""
        arrays = [np.asarray(signal) for signal in signals]
        if not arrays or any(array.ndim == 0 for array in arrays):
            raise KshfError("signals must be a list of arrays, one for each recording")
        rates = (
            list(sample_rate) if isinstance(sample_rate, Iterable) else [sample_rate] * len(arrays)
        )
        if len(rates) != len(arrays):
            raise KshfError(f"there are {len(arrays)} signals, but {len(rates)} sample rates")
        names = [str(k).zfill(len(str(len(arrays) - 1))) for k in range(len(arrays))]
        return cls(dict(zip(names, zip(arrays, rates, strict=True), strict=True)))

    def channels(self, path: str) -> DecodedAudio:
        return array_channels(*self.signals[path])

    def sha256(self, path: str) -> str:
        return hashlib.sha256(self.channels(path)[0].tobytes()).hexdigest()
