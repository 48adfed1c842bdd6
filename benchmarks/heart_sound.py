"""A bare synthetic heart sound whose timing is known exactly."""

import numpy as np

from kshf.dsp.types import Array, Signal


def heart_sound(
    duration_s: float, sample_rate: int, *, bpm: float = 72.0, noise: float = 0.02
) -> tuple[Signal, Array, Array]:
    """The signal, and the centres in seconds of its S1 and of its S2, which is half as loud."""
    cycle_s = 60 / bpm
    first = np.arange(0.2, duration_s - cycle_s / 2, cycle_s)
    second = first + 0.33 * cycle_s**0.6
    time = np.arange(round(duration_s * sample_rate)) / sample_rate
    signal = noise * np.random.default_rng(0).standard_normal(time.size)
    for centres, height, hertz, width_s in ((first, 1.0, 55, 0.025), (second, 0.5, 85, 0.017)):
        for centre in centres:
            lag = time - centre
            signal += height * np.exp(-((lag / width_s) ** 2)) * np.cos(2 * np.pi * hertz * lag)
    return signal, first, second
