"""Simulating sounds that a stethoscope may record by mistake, such as speech or handling."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import fft

from kshf.cohort.simulator import cuff
from kshf.cohort.simulator.components import RATE, Simulated, add, burst, finish, noise, ring
from kshf.dsp.types import Array
from kshf.errors import KshfError


def other_recording(
    kind: str, *, seed: int | Generator = 0, duration_s: float = 8.0, level: float = 0.02
) -> Simulated:
    """Simulate a sound other than a heart sound, with room noise and echo.

    Parameters
    ----------
    kind : one of ``OTHERS``, such as ``"speech"``.
    seed : a number or a NumPy generator.
    duration_s : in seconds.
    level : the signal's RMS.

    Examples
    --------
    >>> other_recording("speech", duration_s=2).signal.shape
    (8000,)
    """
    if kind not in OTHERS:
        raise KshfError(f"unknown kind of sound {kind!r}; choose from {', '.join(OTHERS)}")
    rng, size = np.random.default_rng(seed), round(duration_s * RATE)
    sound = np.zeros(size + 2 * RATE)
    OTHERS[kind](rng, sound)
    if rng.random() < 0.3:
        other = np.zeros_like(sound)
        OTHERS[rng.choice(list(OTHERS))](rng, other)
        sound += other * rng.uniform(0.05, 0.7) * sound.std() / (other.std() or 1)
    if rng.random() < 0.5:
        tail = rng.normal(size=RATE) * _decay(1, rng.uniform(0.02, 0.2)) * rng.uniform(0.01, 0.1)
        tail[0] = 1
        sound = fft.irfft(fft.rfft(sound) * fft.rfft(tail, len(sound)), len(sound))
    sound = sound[-size:]
    background = _coloured(rng, duration_s) * 10 ** (-rng.uniform(3, 45) / 20)
    return finish(sound / (sound.std() or 1) + background, [(0.0, kind)], level)


def _random_times(rng: Generator, sound: Array, mean_gap_s: float) -> Array:
    seconds = len(sound) / RATE
    return rng.uniform(0, seconds, 1 + rng.poisson(seconds / mean_gap_s))


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _decay(duration_s: float, life_s: float) -> Array:
    return np.exp(-np.arange(round(duration_s * RATE)) / (life_s * RATE))


def _coloured(rng: Generator, duration_s: float) -> Array:
    low = _log_uniform(rng, 10, 200)
    return noise(rng, duration_s, low, low * _log_uniform(rng, 1.5, 30), rng.uniform(0.5, 3))


def _harmonics(hz: Array, gain: Callable[[Array], Array]) -> Array:
    """Return a harmonic tone with the pitch curve ``hz`` and the spectral envelope ``gain``."""
    orders = np.arange(1, max(2, min(20, int(0.4 * RATE / hz.max()) + 1)))[:, None]
    phase = (2 * np.pi * np.cumsum(hz) / RATE).astype(np.float32)
    return (gain(orders * hz.mean()) * np.sin(orders.astype(np.float32) * phase)).sum(axis=0)


def _voice(rng: Generator, sound: Array, pitch: float, syllable_s: float) -> None:
    time, onset, chest, pause_s = 0.0, *rng.uniform((0.1, 0, 0.01), (1.2, 200, 0.12))
    while time < len(sound) / RATE:
        length_s = syllable_s * rng.lognormal(0, 0.4)
        age = np.linspace(0, 1, round(length_s * RATE))
        hz = pitch * rng.lognormal(0, 0.1) * np.exp(rng.normal(0, 0.15) * age)
        formants = np.array([rng.uniform(280, 850), rng.uniform(850, 2200)])

        swell = np.sin(np.pi * age ** rng.uniform(0.4, 1.3)).clip(0) ** onset

        def gain(at: Array, formants: Array = formants) -> Array:
            return (1 / (1 + ((at - formants) / 90) ** 2)).sum(axis=1, keepdims=True) + chest / at

        add(sound, time, rng.lognormal(0, 0.4) * _harmonics(hz, gain) * swell)
        if rng.random() < 0.4:
            add(sound, time - 0.03, 0.2 * burst(rng, 0.05, _log_uniform(rng, 30, 800), 1800))
        time += length_s + rng.exponential(0.5 if rng.random() < 0.15 else pause_s)


def _speech(rng: Generator, sound: Array) -> None:
    _voice(rng, sound, _log_uniform(rng, 85, 280), rng.uniform(0.12, 0.25))


def _babble(rng: Generator, sound: Array) -> None:
    for _ in range(rng.integers(2, 5)):
        _speech(rng, sound)


def _crying(rng: Generator, sound: Array) -> None:
    _voice(rng, sound, rng.uniform(330, 550), rng.uniform(0.4, 1.0))


def _music(rng: Generator, sound: Array) -> None:
    beat_s, key, seconds = 60 / rng.uniform(60, 170), _log_uniform(rng, 45, 90), len(sound) / RATE
    for octave in rng.choice(4, rng.integers(1, 4), replace=False):
        life_s, slope = _log_uniform(rng, 0.1, 2), rng.uniform(0.7, 2.5)
        step_s, time, loudness = beat_s * rng.choice([0.5, 1, 1, 2]), 0.0, rng.lognormal(0, 0.5)
        while time < seconds:
            length_s = step_s * rng.choice([1, 1, 1, 2])
            hz = key * 2 ** (octave + rng.choice([0, 2, 4, 5, 7, 9, 11]) / 12)
            fade = _decay(length_s, life_s)
            fade *= np.minimum(np.hanning(len(fade)) * 200, 1)
            tone = _harmonics(np.full(len(fade), hz), lambda at, s=slope: (at[0] / at) ** s)  # type: ignore[misc]
            add(sound, time, loudness * tone * fade)
            time += length_s


def _drummed_music(rng: Generator, sound: Array) -> None:
    _music(rng, sound)
    loudness, kick = sound.std() * rng.uniform(1, 4), ring(rng.uniform(45, 90), 0.02)
    for k, time in enumerate(np.arange(0, len(sound) / RATE, 30 / rng.uniform(70, 150))):
        snare = noise(rng, 0.2, 150, 1500) * _decay(0.2, 0.04) * (0.5 if k % 4 == 2 else 0.1)
        add(sound, time, loudness * (snare if k % 4 else kick))


def _handling(rng: Generator, sound: Array) -> None:
    for time in _random_times(rng, sound, _log_uniform(rng, 0.3, 3)):
        rub = _coloured(rng, length_s := _log_uniform(rng, 0.05, 1.5))
        roughness = np.exp(0.7 * noise(rng, length_s, 2, rng.uniform(10, 40)))
        add(sound, time, rng.lognormal(0, 0.9) * rub * roughness * np.hanning(len(rub)) ** 0.5)


def _fumbling(rng: Generator, sound: Array) -> None:
    for moment in _random_times(rng, sound, _log_uniform(rng, 0.6, 3)):
        loudness, gap_s = rng.lognormal(0, 0.6), _log_uniform(rng, 0.04, 0.5)
        for time in moment + np.cumsum(rng.exponential(gap_s, rng.integers(1, 8))):
            length_s = _log_uniform(rng, 0.04, 0.5)
            touch = _coloured(rng, length_s) * _decay(length_s, length_s * rng.uniform(0.1, 0.6))
            add(sound, time, loudness * rng.lognormal(0, 0.7) * touch)


def _knocks(rng: Generator, sound: Array) -> None:
    hz = _log_uniform(rng, 35, 500)
    for time in _random_times(rng, sound, _log_uniform(rng, 0.15, 4)):
        knock = ring(hz * rng.lognormal(0, 0.4), _log_uniform(rng, 0.001, 0.015))
        add(sound, time, rng.lognormal(0, 1) * knock)


def _room(rng: Generator, sound: Array) -> None:
    seconds = len(sound) / RATE
    swell = np.exp(rng.uniform(0, 0.5) * noise(rng, seconds, 0.05, _log_uniform(rng, 0.2, 5)))
    sound += _coloured(rng, seconds) * swell


def _hum(rng: Generator, sound: Array) -> None:
    hz = np.full(len(sound), rng.choice([50, 60, 100, 120, _log_uniform(rng, 25, 300)]))
    sound += _harmonics(hz, lambda at: rng.lognormal(0, 1, at.shape) / at)


def _squeal(rng: Generator, sound: Array) -> None:
    hz = _log_uniform(rng, 150, 1500)
    for time in _random_times(rng, sound, _log_uniform(rng, 0.7, 5)):
        age = np.linspace(0, 1, round(_log_uniform(rng, 0.2, 4) * RATE))
        tone = _harmonics(hz * np.exp(rng.normal(0, 0.15) * age), lambda at: (at[0] / at) ** 3)
        add(sound, time, tone * age ** rng.uniform(0.1, 2))


def _beeps(rng: Generator, sound: Array) -> None:
    size = round(_log_uniform(rng, 0.06, 0.4) * RATE)
    beep = _harmonics(np.full(size, _log_uniform(rng, 250, 1500)), lambda at: (at[0] / at) ** 2)
    for time in np.arange(0, len(sound) / RATE, size / RATE + rng.uniform(0.1, 1.2)):
        add(sound, time, beep * np.minimum(20 * np.hanning(size), 1))


def _ticking(rng: Generator, sound: Array) -> None:
    tick = ring(rng.uniform(500, 1500), rng.uniform(0.001, 0.004))
    for time in np.arange(0, len(sound) / RATE, rng.uniform(0.25, 1.0)):
        add(sound, time, rng.lognormal(0, 0.1) * tick)


def _breathing(rng: Generator, sound: Array) -> None:
    period_s, low = rng.uniform(1.5, 5), _log_uniform(rng, 60, 300)
    for time in np.arange(0, len(sound) / RATE, period_s):
        add(sound, time, burst(rng, 0.4 * period_s, low, 3 * low))
        add(sound, time + 0.45 * period_s, 0.5 * burst(rng, 0.4 * period_s, low, 2 * low))


def _pump(rng: Generator, sound: Array) -> None:
    sound += np.resize(cuff.motor(rng), len(sound))


OTHERS: dict[str, Callable[[Generator, Array], None]] = {
    make.__name__.removeprefix("_"): make
    for make in (
        *(_speech, _babble, _crying, _music, _drummed_music, _handling, _fumbling, _knocks),
        *(_room, _hum, _squeal, _beeps, _ticking, _breathing, _pump),
    )
}
