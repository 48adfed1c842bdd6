"""Defines ChannelTrack, one channel of a recording, which every file format's reader returns."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from kshf.dsp.types import Array
from kshf.errors import RecordingError
from kshf.io.audio.limits import MAX_SAMPLE_RATE, check_bytes, check_duration

MAX_CHANNELS = 64

Rates = Mapping[str, float]
"""Sample rates in Hz, keyed by where the file states them: ``{"its heading": 4000}``."""

_SECONDS = {
    r"ns(ec)?|nanos(ec(ond)?s?)?": 1e-9,
    r"[uµμ]s(ec)?|micros(ec(ond)?s?)?": 1e-6,
    r"ms(ec)?|millis(ec(ond)?s?)?": 1e-3,
    r"s|sec(ond)?s?": 1.0,
    r"min(ute)?s?": 60.0,
}


@dataclass(frozen=True, eq=False)
class ChannelTrack:
    """One channel's values, name and rate. A recording that was paused gives one per stretch."""

    samples: Array
    rates: Rates = field(default_factory=dict)
    name: str = ""
    unit: str = ""
    alias: str = ""
    """A second name that ``cohort.channel`` may give, such as BIOPAC's ``CH1``."""
    block: int = 0
    """Which stretch of a stopped and restarted recording this is, from 1; 0 if there is one."""
    is_column: bool = False
    """Whether the values come from a column of a text table, where NaN means a blank cell."""
    shortfall: str = ""
    """A description of what is missing if the file is truncated."""
    remark: str = ""
    """A note shown after "The sound is" if this channel is used, such as "clipped at ..."."""
    fault: RecordingError | None = None
    """A problem, such as a gap, that is raised only if this channel is chosen as the sound."""


def header_rate(rate: float | None) -> Rates:
    return {"its header": rate} if rate else {}


def tracks_of(
    array: Any,
    rates: Rates,
    names: Sequence[str] = (),
    units: Sequence[str] = (),
    *,
    assumed_rate: float | None = None,
) -> list[ChannelTrack]:
    """Split a 1-D or 2-D array into channels, as float64 so that faint signals keep precision.

    An array on disk is read only if its size and duration are within the limits. Without ``rates``,
    the duration is computed from ``assumed_rate``.
    """
    if array.dtype.kind not in "fiu":
        raise RecordingError(f"it holds {array.dtype} values, not real numbers")
    if not (size := math.prod(array.shape)):
        raise RecordingError("it holds no samples", "empty")
    length = max(array.shape, default=1)
    count, dimensions = size // length, sum(side > 1 for side in array.shape)
    if dimensions > 2 or count > MAX_CHANNELS or (count > 2 and length < 10 * count):
        raise RecordingError(f"an array of shape {array.shape} is not a few channels of samples")
    check_duration(length, max(rates.values(), default=assumed_rate or MAX_SAMPLE_RATE))
    check_bytes(8 * size)
    channels = np.atleast_2d(np.squeeze(array[...]))
    with np.errstate(invalid="ignore", over="ignore"):
        samples = np.array(channels if len(channels) == count else channels.T, dtype=np.float64)
    if channels.dtype.kind == "i" and channels.dtype.itemsize == 2:
        samples /= 2**15  # The scale that the same samples have in a WAV file.
    names, units = (each if len(each) == count else [""] * count for each in (names, units))
    return [ChannelTrack(row, rates, names[k], units[k]) for k, row in enumerate(samples)]


def seconds_per(text: str) -> float | None:
    """Return the time unit in a name, in seconds: 0.001 for ``time_ms``, None if it has none."""
    words = re.findall(r"[^\W\d_]+", re.sub("time(stamps?)?", " ", text.casefold()))
    return next(
        (size for w in words for unit, size in _SECONDS.items() if re.fullmatch(unit, w)), None
    )


@contextmanager
def library_errors(kind: str) -> Iterator[None]:
    """Turn any error from a file-reading library into a RecordingError that names the format."""
    try:
        yield
    except RecordingError:
        raise
    except FileNotFoundError as error:
        missing = Path(error.filename or "").name or "a file of it"
        raise RecordingError(f"{missing} is not there, and {kind} needs it", "missing") from error
    except Exception as error:  # The libraries raise many types for a damaged file.
        raise RecordingError(f"it is not a readable {kind} file ({error!r:.100})") from error
