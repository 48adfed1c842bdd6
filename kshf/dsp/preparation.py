"""The first step of every method: resampling, trimming, denoising and locating beats."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, get_args

import numpy as np

from kshf.dsp.beats.deflation import find_deflation
from kshf.dsp.beats.envelope import FRAME_RATE, band_powers
from kshf.dsp.beats.locator import locate_beats
from kshf.dsp.beats.pulse import pulse_train
from kshf.dsp.beats.rhythm import periodicity
from kshf.dsp.denoising.wiener import wiener_filter
from kshf.dsp.resampling import resample
from kshf.dsp.step_settings import Settings, check_number, configured
from kshf.dsp.types import Array, Signal, Sound
from kshf.errors import KshfError, NoBeatsError, RecordingError

LOCATORS = ("pulse", "paper")
_BEAT_MARGIN_S = 0.5  # The sound kept around a given beat that trimming would have cut off.


@dataclass(frozen=True, eq=False)
class PreparedRecording:
    """The cleaned float32 ``signal`` from ``start_s`` to ``end_s`` of a recording."""

    signal: Signal
    sample_rate: int
    start_s: float
    end_s: float
    _locate: Callable[[], Array] = field(repr=False)
    # Holds the beats once found. Not a cached_property, which before Python 3.12 would make threads
    # that work on different recordings wait for each other.
    _beats: list[Array] = field(default_factory=list, init=False, repr=False)

    @property
    def beats(self) -> Array:
        """Each beat's start, peak and end as indices into ``signal``; located on first use."""
        if not self._beats:
            self._beats.append(self._locate())
        return self._beats[0]

    @property
    def beat_times_s(self) -> Array:
        """The time of each beat's peak, in seconds from the start of the original recording."""
        return self.start_s + self.beats[:, 1] / self.sample_rate

    def segmented(self) -> Signal:
        """Return the beats joined end to end, without the pauses between them."""
        if not len(self.beats):
            raise NoBeatsError
        return np.concatenate([self.signal[start:end] for start, _, end in self.beats])


def prepare(
    signal: Signal,
    sample_rate: int,
    *,
    sound: Sound,
    rate: int = 4000,
    trim: bool = True,
    denoise: bool = True,
    locator: str = "pulse",
    fallback_periodicity: float = 0.25,
    deflation: Settings = None,
    wiener: Settings = None,
    pulse: Settings = None,
    beats: Settings = None,
    beat_times_s: Sequence[float] | None = None,
) -> PreparedRecording:
    """Resample a recording; trim Korotkoff sounds to the deflation and denoise them.

    Parameters
    ----------
    signal : one channel, shape ``(samples,)``.
    sample_rate : in Hz.
    sound : ``korotkoff`` or ``heart``.
    rate : of the result, in Hz.
    trim, denoise : whether to cut off the pump and the valve, and to apply the Wiener filter.
    locator : ``pulse`` or ``paper``. Heart sounds always get the papers' locator.
    fallback_periodicity : the papers' locator is also used for an untrimmed recording of 5 s or
        more with no pulse train but this much periodicity, which suggests a heart murmur.
    deflation, wiener, pulse, beats : each step's settings, as in ``conf/prepare.yaml``.
    beat_times_s : the beats' times in the original recording, if they are known. None are then
        searched for, and trimming keeps them all.

    Returns
    -------
    The clean ``signal``, its ``start_s`` and ``end_s`` in the original, and ``beat_times_s``.
    ``segmented()`` gives the beats joined end to end.

    Examples
    --------
    >>> from kshf.cohort.simulator import korotkoff_recording
    >>> prepared = prepare(korotkoff_recording(pump=True).signal, 4000, sound="korotkoff")
    >>> prepared.start_s > 5, len(prepared.beat_times_s) > 10
    (True, True)
    """
    _check(signal, sample_rate, sound, rate, locator)
    check_number("fallback_periodicity", fallback_periodicity)
    rate = int(rate)
    find_cut = configured(find_deflation, "deflation", deflation)
    remove_noise = configured(wiener_filter, "wiener", wiener)
    find_pulse = configured(pulse_train, "pulse", pulse)
    locate = configured(locate_beats, "beats", beats)

    # Remove the mean first, or the resampler would ring at both ends.
    raw = resample((signal - np.mean(signal, dtype=float)).astype(np.float32), sample_rate, rate)
    start_s, end_s = 0.0, len(signal) / sample_rate
    given = None if beat_times_s is None else _sorted_times(beat_times_s, end_s)
    is_cuff = sound == "korotkoff"

    if is_cuff and trim and (cut := find_cut(band_powers(raw, rate), find_pulse)):
        start_s, end_s = _kept_stretch(float(cut[0]), float(cut[1]), end_s, given)
        raw = raw[round(start_s * rate) : round(end_s * rate)]
        raw = raw - raw.mean()
    clean = remove_noise(raw, rate) if is_cuff and denoise else raw

    find = partial(locate, clean, rate)
    if given is not None:
        anchors = np.round((given - start_s) * rate).astype(np.int64).clip(0, len(clean) - 1)
        find = partial(find, anchors)
    elif is_cuff and locator == "pulse":
        fallback = fallback_periodicity if start_s == 0 and end_s >= 5 else np.inf
        find = partial(_locate_by_pulse, raw, rate, find_pulse, find, fallback)
    return PreparedRecording(clean, rate, start_s, end_s, find)


def _sorted_times(times_s: Sequence[float], duration_s: float) -> Array:
    times = np.unique(np.asarray(times_s, dtype=float))
    if not ((times >= 0) & (times <= duration_s + 0.001)).all():
        raise KshfError(f"beat_times_s must lie from 0 to the recording's {duration_s:.3f} s")
    return times


def _kept_stretch(
    start_s: float, end_s: float, duration_s: float, beat_times_s: Array | None
) -> tuple[float, float]:
    """Return the start and end of the deflation, widened to hold any given beats outside it."""
    if beat_times_s is not None and len(beat_times_s):
        if beat_times_s[0] < start_s:
            start_s = max(float(beat_times_s[0]) - _BEAT_MARGIN_S, 0.0)
        if beat_times_s[-1] > end_s:
            end_s = float(beat_times_s[-1]) + _BEAT_MARGIN_S
    return start_s, min(end_s, duration_s)


def _locate_by_pulse(
    raw: Signal,
    rate: int,
    find_pulse: Callable[..., Any],
    locate: Callable[..., Array],
    fallback_periodicity: float,
) -> Array:
    """Locate beats by their rhythm before denoising, which would make the background uneven."""
    bands = band_powers(raw, rate)
    frames = find_pulse(bands).frames
    may_be_heart = not len(frames) and np.isfinite(fallback_periodicity)
    if may_be_heart and periodicity(bands) >= fallback_periodicity:
        return locate()
    return locate(frames * rate // FRAME_RATE)


def _check(signal: Signal, sample_rate: int, sound: str, rate: int, locator: str) -> None:
    for name, value, choices in ("sound", sound, get_args(Sound)), ("locator", locator, LOCATORS):
        if value not in choices:
            raise KshfError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
    if not isinstance(rate, int | float) or not rate >= 500 or rate % 1:
        raise KshfError(f"rate must be a whole number of at least 500 Hz, not {rate!r}")
    if np.ndim(signal) != 1 or not sample_rate > 0:
        raise KshfError("a signal must be one-dimensional, with a positive sample rate")
    if len(signal) * rate < sample_rate:
        raise RecordingError("the recording is empty", "empty")
    if not np.isfinite(signal).all():
        raise RecordingError("the recording holds NaN or infinite samples", "non_finite")
