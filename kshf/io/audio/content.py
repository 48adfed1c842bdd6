"""Statistics that tell a sound channel from an ECG, a pressure or a counter."""

from functools import cached_property

import numpy as np

from kshf.dsp.types import Array
from kshf.io.audio.tracks import ChannelTrack

FAINT_SHARE = 0.05  # A channel is faint below this share of the loudest one's SD.
_MAX_SAMPLES = 1 << 22


class ChannelStatistics:
    def __init__(self, track: ChannelTrack, sample_rate: float | None) -> None:
        self.track = track
        rate = next(iter(track.rates.values()), sample_rate or 4000)
        self.rate = float(np.clip(np.nan_to_num(rate), 1, 1e7))

    @cached_property
    def std(self) -> float:
        return float(self.track.samples.std(dtype=np.float64))

    @cached_property
    def is_constant(self) -> bool:
        return bool(np.ptp(self.track.samples) < np.finfo(np.float32).tiny)

    @cached_property
    def is_digital(self) -> bool:
        """Whether the channel is no waveform: a constant, on/off, event codes or a counter."""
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
        """Whether the loudness hardly changes, as with hiss or hum."""
        return _is_steady(self.loudness)

    @cached_property
    def has_bursts(self) -> bool:
        """Whether the loudness above 25 Hz comes in bursts, as heartbeats do. Drift is ignored."""
        high = self._high_pass(25)
        return not _is_steady(self._loudness(high)) and bool(high.std() > 1e-3 * self.std)

    @property
    def is_slow(self) -> bool:
        """Whether almost no power lies above 15 Hz, as in a pressure or a pulse wave."""
        return self.share_above(15) < 0.002

    @property
    def is_clear_sound(self) -> bool:
        return self.share_above(35) > 0.3 and not self.is_steady and not self.is_digital

    @cached_property
    def is_like_ecg(self) -> bool:
        """Whether the signal has an ECG's low frequencies and one-sided spikes, unlike a sound."""
        if self.share_above(25) >= 0.4 * self.share_above(5):
            return False
        spikes = self._high_pass(5)
        return bool(abs(np.mean(spikes**3)) > spikes.std() ** 3)

    @property
    def is_unlike_sound(self) -> bool:
        is_pulse = self.share_above(15) < 0.02 and not self.has_bursts
        return self.is_digital or is_pulse or self.is_like_ecg

    @cached_property
    def loudness(self) -> Array:
        """The loudness over time, as the signal's variance in each 50 ms."""
        return self._loudness(self.track.samples)

    def share_above(self, hz: float) -> float:
        """Return the share of the power above ``hz``, excluding mains hum."""
        power, frequencies = self._spectrum
        return float(power[frequencies > hz].sum() / (power.sum() or 1))

    def is_same_sound(self, other: "ChannelStatistics") -> bool:
        """Return whether two channels record one sound: their waveforms or envelopes correlate.

        Microphones that lie apart may share only the envelope.
        """
        one, two = self.track.samples, other.track.samples
        if self.rate != other.rate or len(one) != len(two):
            return False
        if (correlation := abs(_correlation(one, two))) > 0.6:
            if correlation > 0.9999 or min(self.share_above(15), other.share_above(15)) > 0.3:
                return True
            # A shared baseline drift also correlates, so compare again above 15 Hz.
            return abs(_correlation(self._high_pass(15), other._high_pass(15))) > 0.4
        shares = self.share_above(35), other.share_above(35)
        alike = _correlation(np.log(self.loudness), np.log(other.loudness))
        return min(shares) > 0.3 * max(shares) and alike > 0.85

    @cached_property
    def _samples(self) -> Array:
        return self.track.samples[:_MAX_SAMPLES].astype(float)

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        samples = self._samples
        power = np.abs(np.fft.rfft((samples - samples.mean()) * np.hanning(len(samples)))) ** 2
        hz = np.fft.rfftfreq(len(samples), 1 / self.rate)
        power[(np.abs(hz - 50) < 1) | (np.abs(hz - 60) < 1)] = 0
        return power, hz

    def _high_pass(self, hz: float) -> Array:
        """High-pass by FFT. First subtract the line from first to last value, or the ends ring."""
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


def possible_sounds(
    channels: list[ChannelStatistics], *, are_named_sounds: bool
) -> list[ChannelStatistics]:
    """Drop channels that look like counters, pressures, unplugged inputs or ECGs, but never all."""

    def without(ruled_out: list[ChannelStatistics]) -> list[ChannelStatistics]:
        return [channel for channel in channels if channel not in ruled_out] or channels

    channels = without([channel for channel in channels if channel.is_digital])
    fast = [channel for channel in channels if channel.share_above(15) > 0.02]
    if fast:  # Drop slow channels (pressures), but keep one with beats if the others are only hiss.
        is_hiss = all(channel.is_steady for channel in fast)
        channels = without([c for c in channels if c.is_slow and not (is_hiss and c.has_bursts)])
    audible = [c.std for c in channels if not c.is_unlike_sound] if len(channels) > 1 else []
    faint = FAINT_SHARE * max(audible, default=0)
    channels = without([c for c in channels if c.std < faint and c.is_steady])
    if not are_named_sounds and any(channel.is_clear_sound for channel in channels):
        channels = without([c for c in channels if _is_too_low(c)])
    return channels


def _is_too_low(channel: ChannelStatistics) -> bool:
    """Return whether the channel is too low in frequency for a sound, allowing for drift."""
    high = channel.share_above(35)
    if channel.is_like_ecg:
        return True
    # A channel is taken for an ECG if over 20% of its power is below 5 Hz (P and T waves) and
    # little is above 35 Hz. Even a muffled heart sound has little power below 5 Hz.
    is_dull = high < 0.25 * channel.share_above(15) and channel.share_above(5) < 0.8
    return high < 0.03 and (is_dull or not channel.has_bursts)


def _is_steady(loudness: Array) -> bool:
    usual, loud = np.percentile(loudness, [50, 95])
    return bool(loud < 2.5 * usual)


def _correlation(one: Array, other: Array) -> float:
    one, other = one - one.mean(dtype=float), other - other.mean(dtype=float)
    return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) or 1))
