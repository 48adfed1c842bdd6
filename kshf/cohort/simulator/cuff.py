"""Noises of the blood-pressure cuff. Amplitudes are in SDs of the room noise."""

import numpy as np
from numpy.random import Generator

from kshf.cohort.simulator.components import RATE, add, burst, noise, ring
from kshf.dsp.types import Array


def motor(rng: Generator) -> Array:
    """Simulate an electric pump: a harmonic drone that slows as the pressure rises."""
    duration_s = rng.uniform(5, 14)
    rush = noise(rng, duration_s, 60, 500, 2)
    progress = np.linspace(0, 1, len(rush), dtype=np.float32)
    phase = 2 * np.pi * rng.uniform(70, 160) * duration_s * (progress - 0.08 * progress**2)
    drone = sum(np.sin(k * phase) / k for k in range(1, 6))
    return rng.uniform(6, 30) * (drone + 0.4 * rush) * np.minimum(0.3 + 3 * progress, 1)


def bulb(rng: Generator) -> Array:
    """Simulate a rubber bulb, squeezed at about the rate of a pulse."""
    pace_s = rng.uniform(0.6, 1.2)
    starts = np.cumsum(pace_s * rng.uniform(0.9, 1.1, rng.integers(6, 13)))
    sound = np.zeros(round((starts[-1] + 0.6 * pace_s) * RATE))
    loudness = rng.uniform(4, 25)
    for start in starts:
        squeeze = burst(rng, pace_s * rng.uniform(0.4, 0.6), 40, rng.uniform(300, 800))
        add(sound, start, loudness * rng.lognormal(0, 0.2) * squeeze)
    return sound


def click(rng: Generator) -> Array:
    """Simulate the click of a valve, with a peak of 1."""
    return ring(rng.uniform(500, 900), 0.002)


def release(rng: Generator) -> Array:
    """Simulate the valve's last click, the escaping air, and the cuff's removal."""
    duration_s = rng.uniform(4, 8)
    hiss = noise(rng, duration_s, 60, 700, 2)
    sound = 4 * hiss * np.exp(-np.arange(len(hiss)) / (0.6 * RATE))
    add(sound, 0, 30 * click(rng))
    add(sound, 0, 15 * ring(60, 0.01))
    for start in rng.uniform(2, duration_s, rng.integers(2, 7)):
        add(sound, start, rng.uniform(2, 8) * burst(rng, rng.uniform(0.1, 0.8), 20, 250))
    return sound
