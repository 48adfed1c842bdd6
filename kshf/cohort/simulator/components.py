"""The building blocks of simulated recordings."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import fft

from kshf.dsp.types import Array, Signal

RATE = 4000
"""Sample rate of every simulated recording, in Hz."""


@dataclass(frozen=True, eq=False)
class Simulated:
    """A simulated float32 signal, with the names and true times in seconds of its events."""

    signal: Signal
    times_s: Array
    events: tuple[str, ...]
    sample_rate: int = RATE

    def times_of(self, *events: str) -> Array:
        return self.times_s[np.isin(self.events, events)]


def finish(signal: Array, truth: list[tuple[float, str]], level: float) -> Simulated:
    """Return a recording with its events sorted by time and its RMS scaled to ``level``."""
    times, events = zip(*sorted(truth), strict=True)
    return Simulated(scaled(signal, level), np.array(times), events)


def scaled(signal: Array, level: float) -> Signal:
    """Scale to float32 with an RMS of ``level``, or lower if that would clip."""
    signal = signal * level / signal.std()
    return (signal / max(1, np.abs(signal).max() / 0.98)).astype(np.float32)


def noise(
    rng: Generator, duration_s: float, low_hz: float, high_hz: float, order: float = 4
) -> Array:
    """Return band-pass Gaussian noise of SD 1; above ``high_hz`` it falls 6 * order dB/octave."""
    samples = round(duration_s * RATE)
    size = fft.next_fast_len(samples, real=True)
    hz = fft.rfftfreq(size, 1 / RATE).astype(np.float32)
    rise = (hz / low_hz) ** 4
    gain = rise / (1 + rise) / np.sqrt(1 + (hz / high_hz) ** (2 * order))
    spectrum = rng.standard_normal(2 * len(hz), dtype=np.float32).view(np.complex64)
    wave = fft.irfft(spectrum * gain.astype(np.float32), size)[:samples]
    return wave / wave.std()


def room(rng: Generator, duration_s: float) -> Array:
    """Return background noise of unit SD: a low rumble with some hiss."""
    return noise(rng, duration_s, 12, rng.uniform(40, 55), rng.uniform(1.9, 2.2))


def burst(rng: Generator, duration_s: float, low_hz: float, high_hz: float) -> Array:
    """Return a burst of band-pass noise that fades in, reaches an SD of 1, and fades out."""
    wave = noise(rng, duration_s, low_hz, high_hz)
    return wave * np.sqrt(np.hanning(len(wave)))


def ring(hz: float, rise_s: float, phase: float = 0.0) -> Array:
    """Return a damped oscillation whose envelope peaks at 1 after ``rise_s``."""
    age = np.arange(round(7 * rise_s * RATE)) / (rise_s * RATE)
    return (age * np.exp(1 - age)) ** 2 * np.cos(2 * np.pi * hz * rise_s * (age - 1) + phase)


def add(signal: Array, time_s: float, sound: Array) -> None:
    """Mix ``sound`` into ``signal`` from ``time_s`` on, dropping what falls outside."""
    start = round(time_s * RATE)
    first, last = max(start, 0), min(start + len(sound), len(signal))
    if first < last:
        signal[first:last] += sound[first - start : last - start]


def heartbeats(rng: Generator, duration_s: float, bpm: float, irregular: bool = False) -> Array:
    """Return beat times covering 0 to ``duration_s``, in sinus rhythm or atrial fibrillation."""
    period = 60 / bpm
    count = int(2 * duration_s / period) + 6
    if irregular:
        # The AV node's refractory period sets the shortest interval.
        intervals = np.maximum(period * rng.lognormal(-0.02, 0.22, count), 0.3)
    else:
        breathing = np.sin(2 * np.pi * (np.arange(count) * period / 4 + rng.random()))
        intervals = period * (1 + 0.03 * breathing + rng.normal(0, 0.012, count))
    times = np.cumsum(intervals) - intervals[0] - period * rng.random()
    return times[: np.searchsorted(times, duration_s) + 1]
