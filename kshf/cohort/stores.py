"""Where a cohort's samples are: in files, or in memory. Either is read by a row's ``path``."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from kshf.cohort.clips import split_clip
from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError, RecordingError
from kshf.io.audio.channel_choice import Channel, DecodedAudio
from kshf.io.audio.reading import array_channels, mix_down, read_channels
from kshf.io.audio.wfdb_records import files_of
from kshf.io.hashing import file_sha256

_ROUNDING_S = 0.5  # A sheet's last end time is often rounded up.


class Store:
    """Recordings by name."""

    def channels(self, path: str) -> DecodedAudio:
        """The channels that hold the sound. Errors name no file."""
        raise NotImplementedError

    def sha256(self, path: str) -> str:
        """What identifies the recording by its content."""
        raise NotImplementedError

    def read(self, path: str) -> tuple[Signal, int]:
        """The recording as :func:`kshf.cohort.read_audio` gives it."""
        heard, signal = self.read_all(path)
        return signal, heard.rate

    def read_all(self, path: str) -> tuple[DecodedAudio, Signal]:
        """The channels and their mix. Errors name the file."""
        try:
            heard = self.channels(path)
        except RecordingError as error:
            raise RecordingError(f"{path}: {error}", error.status) from error
        return heard, mix_down(heard.channels)


@dataclass(frozen=True)
class Files(Store):
    """Files on disk, or clips of them. The fields are the ``cohort`` settings of those names."""

    sample_rate: int | None = None
    channel: Channel = None
    accept_truncated: bool = False

    def channels(self, path: str) -> DecodedAudio:
        file, start_s, end_s = split_clip(path)
        heard = read_channels(
            Path(file),
            sample_rate=self.sample_rate,
            channel=self.channel,
            accept_truncated=self.accept_truncated,
        )
        length_s = heard.channels.shape[1] / heard.rate
        if start_s >= length_s or length_s + _ROUNDING_S < end_s < math.inf:
            raise RecordingError(f"the file ends at {length_s:.2f} s, before its clip", "bad_row")
        first, last = (round(min(seconds, length_s) * heard.rate) for seconds in (start_s, end_s))
        return heard._replace(channels=heard.channels[:, first : max(last, first + 1)])

    def sha256(self, path: str) -> str:
        file = split_clip(path)[0]
        digest = "".join(map(file_sha256, files_of(Path(file))))
        clip = path.removeprefix(file)
        return (
            hashlib.sha256(f"{digest}{clip}".encode()).hexdigest()
            if clip or len(digest) > 64
            else digest
        )


@dataclass(frozen=True, eq=False, repr=False)
class Arrays(Store):
    """Arrays with their rates in Hz."""

    signals: Mapping[str, tuple[Array, float]]

    @classmethod
    def numbered(cls, signals: Iterable[ArrayLike], sample_rate: float | Iterable[float]) -> Self:
        """The signals under their positions from 0, padded with zeros so that they sort."""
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
