"""What every reader gives: the signals in a file, before it is known which is the sound."""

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
"""Each source of a sample rate, such as ``its heading``, and the rate in Hz that it gives."""

_SECONDS = {
    r"ns(ec)?|nanos(ec(ond)?s?)?": 1e-9,
    r"[uµμ]s(ec)?|micros(ec(ond)?s?)?": 1e-6,
    r"ms(ec)?|millis(ec(ond)?s?)?": 1e-3,
    r"s|sec(ond)?s?": 1.0,
    r"min(ute)?s?": 60.0,
}


@dataclass(frozen=True, eq=False)
class Track:
    """One channel, or one block of it if the recording was stopped and started again."""

    samples: Array
    rates: Rates = field(default_factory=dict)
    name: str = ""
    unit: str = ""
    alias: str = ""
    """A second name that ``cohort.channel`` may give, such as BIOPAC's ``CH1``."""
    block: int = 0
    """Its number from 1, or 0 if the file has no blocks."""
    is_column: bool = False
    """Whether it is a column of a table, in which NaN stands for a blank cell."""
    shortfall: str = ""
    """What the file lacks of the length that its header promises."""
    remark: str = ""
    """What the user should know if it is the sound. It completes "The sound is ..."."""
    fault: RecordingError | None = None
    """Why it cannot be used. This matters only if it may be the sound."""


def header_rate(rate: float | None) -> Rates:
    """The rates of a track whose header gives one rate, or none."""
    return {"its header": rate} if rate else {}


def tracks_of(
    array: Any,
    rates: Rates,
    names: Sequence[str] = (),
    units: Sequence[str] = (),
    *,
    assumed_rate: float | None = None,
) -> list[Track]:
    """The channels of an array of either orientation, in float64, which keeps a faint signal.

    ``array`` may still be on disk, and is read only once its shape has passed the limits. Without
    ``rates``, its duration is judged by ``assumed_rate``.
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
    check_bytes(8 * size, "its signal")
    channels = np.atleast_2d(np.squeeze(array[...]))
    with np.errstate(invalid="ignore", over="ignore"):
        samples = np.array(channels if len(channels) == count else channels.T, dtype=np.float64)
    if channels.dtype.kind == "i" and channels.dtype.itemsize == 2:
        samples /= 2**15  # The scale that the same samples have in a WAV file.
    names, units = (each if len(each) == count else [""] * count for each in (names, units))
    about = zip(samples, names, units, strict=True)
    return [Track(row, rates, name, unit) for row, name, unit in about]


def seconds_per(text: str) -> float | None:
    """The length of the unit of time that a header such as ``time_ms`` or ``t (s)`` names."""
    words = re.findall(r"[^\W\d_]+", re.sub("time(stamps?)?", " ", text.casefold()))
    return next(
        (size for w in words for unit, size in _SECONDS.items() if re.fullmatch(unit, w)), None
    )


@contextmanager
def library_errors(kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises into a RecordingError."""
    try:
        yield
    except RecordingError:
        raise
    except FileNotFoundError as error:
        missing = Path(error.filename or "").name or "a file of it"
        raise RecordingError(f"{missing} is not there, and {kind} needs it", "missing") from error
    except Exception as error:  # None of these libraries has one error for a damaged file.
        raise RecordingError(f"it is not a readable {kind} file ({error!r:.100})") from error
