"""What every reader gives: the signals in a file, before it is known which is the sound."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kshf.dsp.types import Array
from kshf.errors import RecordingError
from kshf.io.audio.limits import MAX_SAMPLE_RATE, MIN_SAMPLE_RATE, check_bytes, check_duration

MAX_CHANNELS = 64

_TIME = re.compile(r"(elapsed|tick)?\W?time.*|t|t[\W_].*|sec(ond)?s?|m(illi)?s(ec(ond)?s?)?|时间.*")
_COUNTER = re.compile(r"n|i|k|no|index|idx|samples?([\W_]?(no|n|number|index))?|count(er)?")
_SECONDS = {
    r"[uµμ]s(ec)?|micros(ec(ond)?s?)?": 1e-6,
    r"ms(ec)?|millis(ec(ond)?s?)?": 1e-3,
    r"s|sec(ond)?s?": 1.0,
    r"min(ute)?s?": 60.0,
}


@dataclass(frozen=True, eq=False)
class Track:
    """One channel. ``rate`` is in Hz, and is ``None`` if the file does not state it."""

    samples: Array
    rate: float | None = None
    name: str = ""
    unit: str = ""
    shortfall: str = ""
    """What the file lacks of the length that its header promises."""


def tracks_of(
    array: Array, rate: float | None = None, names: Sequence[str] = (), units: Sequence[str] = ()
) -> list[Track]:
    """The channels of an array of either orientation, in float64, which keeps a faint signal."""
    if array.dtype.kind not in "fiu":
        raise RecordingError(f"it holds {array.dtype} values, not real numbers")
    if array.size == 0:
        raise RecordingError("it holds no samples", "empty")
    channels = np.atleast_2d(array.squeeze())
    if channels.ndim == 2 and len(channels) > channels.shape[1]:
        channels = channels.T
    is_matrix = len(channels) > 2 and channels.shape[-1] < 10 * len(channels)
    if channels.ndim > 2 or len(channels) > MAX_CHANNELS or is_matrix:
        raise RecordingError(f"an array of shape {array.shape} is not a few channels of samples")
    check_duration(channels.shape[1], rate or MAX_SAMPLE_RATE)
    check_bytes(8 * channels.size, "its signal")
    with np.errstate(invalid="ignore", over="ignore"):
        samples = np.array(channels, dtype=np.float64)
    if array.dtype.kind == "i" and array.dtype.itemsize == 2:
        samples /= 2**15  # The scale that the same samples have in a WAV file.
    blanks = [""] * len(samples)
    names, units = (each if len(each) == len(samples) else blanks for each in (names, units))
    return [Track(row, rate, *words) for row, *words in zip(samples, names, units, strict=True)]


def seconds_per(text: str) -> float | None:
    """The length of the unit of time that a header such as ``time_ms`` or ``t (s)`` names."""
    words = re.findall(r"[^\W\d_]+", text.casefold().replace("time", " "))
    return next(
        (size for w in words for unit, size in _SECONDS.items() if re.fullmatch(unit, w)), None
    )


def without_time(tracks: list[Track]) -> list[Track]:
    """The other tracks, which take their rate from a column of times if they have none."""
    clocks = [track for track in tracks if len(tracks) > 1 and _is_clock(track)]
    others = [track for track in tracks if track not in clocks]
    for clock in clocks:
        timed = [t for t in others if t.rate is None and len(t.samples) == len(clock.samples)]
        if timed:
            rate = _rate(clock)
            others = [replace(t, rate=rate) if t in timed else t for t in others]
    return others


def _is_clock(track: Track) -> bool:
    name, values = track.name.strip().casefold(), track.samples
    if len(values) < 3 or not np.isfinite(values[[0, -1]]).all() or not values[-1] > values[0]:
        return False
    if _TIME.fullmatch(name):
        return True
    if name and not _COUNTER.fullmatch(name) and not seconds_per(f"{name} {track.unit}"):
        return False
    line = np.linspace(values[0], values[-1], len(values))
    return bool(np.abs(values - line).max() < 0.01 * (values[-1] - values[0]))


def _rate(clock: Track) -> float | None:
    values, steps = clock.samples, np.diff(clock.samples)
    step = (values[-1] - values[0]) / len(steps)
    # Times may be rounded more coarsely than they are sampled.
    longest = max(20 * step, 2 * np.median(steps[steps > 0])) if (steps > 0).any() else 0
    if len(jumps := np.flatnonzero(~((steps >= 0) & (steps <= longest)))):
        before, after = values[jumps[0] : jumps[0] + 2]
        raise RecordingError(f"its time jumps from {before:g} to {after:g}; split the file there")
    if unit := seconds_per(f"{clock.name} {clock.unit}"):
        return 1 / (step * unit)
    if abs(step - 1) < 1e-9 or _COUNTER.fullmatch(clock.name.strip().casefold()):
        return None  # It may only count the samples.
    rates = (1 / (step * unit) for unit in (1, 1e-3, 1e-6))
    return next((r for r in rates if MIN_SAMPLE_RATE <= round(r) <= MAX_SAMPLE_RATE), 1 / step)
