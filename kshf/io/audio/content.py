"""What the samples of a channel say that it holds."""

from functools import cached_property

import numpy as np

from kshf.dsp.types import Array
from kshf.io.audio.tracks import Track

FAINT_SHARE = 0.05  # of the loudest channel's SD
_LONGEST = 1 << 22


class Content:
    """The measures of one track. Each is computed when it is first needed."""

    def __init__(self, track: Track, sample_rate: float | None) -> None:
        self.track = track
        rate = next(iter(track.rates.values()), sample_rate or 4000)
        self.rate = float(np.clip(np.nan_to_num(rate), 1, 1e7))

    @cached_property
    def level(self) -> float:
        """The standard deviation."""
        return float(self.track.samples.std(dtype=np.float64))

    @cached_property
    def is_constant(self) -> bool:
        """Whether every sample has the same value."""
        return bool(np.ptp(self.track.samples) < np.finfo(np.float32).tiny)

    @cached_property
    def is_digital(self) -> bool:
        """Whether it is constant, a switch, a row of event codes or a counter."""
        if self.is_constant:
            return True
        samples = self._samples
        if len(samples) < 100:
            return False
        steps, levels = np.diff(samples), len(np.unique(samples))
        if levels == 2 or (levels <= 16 and np.mean(steps != 0) < 0.01):
            return True
        return bool((steps > 0).sum() > 2.5 * (steps < 0).sum() and self._has_even_rises(steps))

    @cached_property
    def is_steady(self) -> bool:
        """Whether its loudness hardly changes, as with hiss or hum."""
        return _is_steady(self.loudness)

    @cached_property
    def has_bursts(self) -> bool:
        """Whether something comes and goes above 25 Hz, however large the drift below is."""
        high = self._above(25)
        return not _is_steady(self._loudness(high)) and bool(high.std() > 1e-3 * self.level)

    @property
    def is_slow(self) -> bool:
        """Whether it has next to nothing above 15 Hz, as a pressure or a pulse wave."""
        return self.share_above(15) < 0.002

    @property
    def is_clear_sound(self) -> bool:
        """Whether much of its power lies above 35 Hz, and comes in bursts."""
        return self.share_above(35) > 0.3 and not self.is_steady and not self.is_digital

    @cached_property
    def is_like_ecg(self) -> bool:
        """Whether it has low frequencies and spikes to one side. A sound swings to both sides."""
        if self.share_above(25) >= 0.4 * self.share_above(5):
            return False
        spikes = self._above(5)
        return bool(abs(np.mean(spikes**3)) > spikes.std() ** 3)

    @property
    def is_unlike_sound(self) -> bool:
        """Whether it looks like a counter, a pressure, a pulse wave or an ECG."""
        is_pulse = self.share_above(15) < 0.02 and not self.has_bursts
        return self.is_digital or is_pulse or self.is_like_ecg

    @cached_property
    def loudness(self) -> Array:
        """The variance in each 50 ms."""
        return self._loudness(self.track.samples)

    def share_above(self, hz: float) -> float:
        """The share of its power above a frequency, without mains hum."""
        power, frequencies = self._spectrum
        return float(power[frequencies > hz].sum() / (power.sum() or 1))

    def is_same_sound(self, other: "Content") -> bool:
        """Two microphones record the same waves or, if they lie apart, the same loudness."""
        one, two = self.track.samples, other.track.samples
        if self.rate != other.rate or len(one) != len(two):
            return False
        if (likeness := abs(_correlation(one, two))) > 0.6:
            if likeness > 0.9999 or min(self.share_above(15), other.share_above(15)) > 0.3:
                return True
            # Two different signals may share no more than a drift.
            return abs(_correlation(self._above(15), other._above(15))) > 0.4
        shares = self.share_above(35), other.share_above(35)
        alike = _correlation(np.log(self.loudness), np.log(other.loudness))
        return min(shares) > 0.3 * max(shares) and alike > 0.85

    @cached_property
    def _samples(self) -> Array:
        return self.track.samples[:_LONGEST].astype(float)

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        samples = self._samples
        power = np.abs(np.fft.rfft((samples - samples.mean()) * np.hanning(len(samples)))) ** 2
        hz = np.fft.rfftfreq(len(samples), 1 / self.rate)
        power[(np.abs(hz - 50) < 1) | (np.abs(hz - 60) < 1)] = 0
        return power, hz

    def _above(self, hz: float) -> Array:
        """The samples through a high-pass filter. Their ends are joined first, or it would ring."""
        samples = self._samples
        spectrum = np.fft.rfft(samples - np.linspace(samples[0], samples[-1], len(samples)))
        ratio = (np.fft.rfftfreq(len(samples), 1 / self.rate) / hz) ** 8
        return np.fft.irfft(spectrum * ratio / (1 + ratio), len(samples))

    def _loudness(self, samples: Array) -> Array:
        size = min(len(samples), max(2, round(0.05 * self.rate)))
        frames = samples[: len(samples) // size * size].reshape(-1, size)
        return frames.var(axis=1, dtype=float) + 1e-300

    @staticmethod
    def _has_even_rises(steps: Array) -> bool:
        rises = steps[steps > 0]
        return bool(np.mean(np.abs(rises / np.median(rises) - 1) < 0.1) > 0.8)


def possible_sounds(channels: list[Content], *, are_named_sounds: bool) -> list[Content]:
    """The channels that remain once counters, pressure, dead inputs and ECG are ruled out."""

    def without(ruled_out: list[Content]) -> list[Content]:
        return [channel for channel in channels if channel not in ruled_out] or channels

    channels = without([channel for channel in channels if channel.is_digital])
    lively = [channel for channel in channels if channel.share_above(15) > 0.02]
    if lively:  # A sound under a large drift is slow too, so it must not lose to mere hiss.
        is_hiss = all(channel.is_steady for channel in lively)
        channels = without([c for c in channels if c.is_slow and not (is_hiss and c.has_bursts)])
    audible = [c.level for c in channels if not c.is_unlike_sound] if len(channels) > 1 else []
    faint = FAINT_SHARE * max(audible, default=0)
    channels = without([c for c in channels if c.level < faint and c.is_steady])
    if not are_named_sounds and any(channel.is_clear_sound for channel in channels):
        channels = without([c for c in channels if _is_too_low(c)])
    return channels


def _is_too_low(channel: Content) -> bool:
    """Whether it has little above 35 Hz, and not just because a drift outweighs that."""
    high = channel.share_above(35)
    if channel.is_like_ecg:
        return True
    # An ECG's P and T waves lie below 5 Hz, where even a dull heart sound has little.
    is_dull = high < 0.25 * channel.share_above(15) and channel.share_above(5) < 0.8
    return high < 0.03 and (is_dull or not channel.has_bursts)


def _is_steady(loudness: Array) -> bool:
    usual, loud = np.percentile(loudness, [50, 95])
    return bool(loud < 2.5 * usual)


def _correlation(one: Array, other: Array) -> float:
    one, other = one - one.mean(dtype=float), other - other.mean(dtype=float)
    return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) or 1))
