"""Simulating the frequency response and noise floor of a site's microphone."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy import fft

from kshf.cohort.simulator.components import Simulated, noise, scaled
from kshf.dsp.types import Array


@dataclass(frozen=True)
class Microphone:
    """A simulated microphone: band-pass, one resonance, and hiss ``floor_db`` under the peak."""

    low_hz: float
    high_hz: float
    resonance_hz: float
    resonance_db: float
    floor_db: float

    @classmethod
    def of_site(cls, site: int, seed: int) -> Self:
        """Return a site's microphone: a bell, diaphragm or flat sensor, with random variation."""
        kinds = ((15, 180, 70, 8, 58), (90, 700, 260, 9, 52), (25, 1200, 130, -6, 46))
        jitter = np.random.default_rng([seed, site, 1]).lognormal(0, (0.1, 0.1, 0.1, 0.1, 0.02))
        return cls(*kinds[site % len(kinds)] * jitter)

    def gain(self, hz: Array) -> Array:
        hz = np.maximum(hz, 1e-3)
        peak_db = self.resonance_db * np.exp(-2 * np.log2(hz / self.resonance_hz) ** 2)
        edges = (1 + (self.low_hz / hz) ** 4) * (1 + (hz / self.high_hz) ** 4)
        return 10 ** (peak_db / 20) / np.sqrt(edges)

    def record(self, source: Simulated, rng: Generator) -> Simulated:
        size, rate = len(source.signal), source.sample_rate
        filtered = fft.irfft(
            fft.rfft(source.signal) * self.gain(fft.rfftfreq(size, 1 / rate)), size
        )
        hiss = noise(rng, size / rate, 10, rate, 1) * 10 ** (-self.floor_db / 20)
        return replace(
            source, signal=scaled(filtered + hiss * np.abs(filtered).max(), source.signal.std())
        )
