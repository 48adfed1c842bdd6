"""Heart sounds: S1 and S2, valve murmurs, and the stages of heart failure."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from kshf.cohort.simulator.components import RATE, Simulated, add, finish, heartbeats, noise, room
from kshf.dsp.types import Array
from kshf.errors import KshfError


@dataclass(frozen=True)
class Murmur:
    """A simulated murmur: noise during ``state`` (systole or diastole), with envelope ``shape``."""

    state: str
    low_hz: float
    high_hz: float
    shape: tuple[float, ...]


MURMURS = {
    "N": None,
    "MR": Murmur("systole", 140, 380, (0.8, 1, 1, 1, 0.8)),  # holosystolic, blowing
    "MS": Murmur("diastole", 45, 110, (0, 0.8, 0.6, 0.3, 0.3, 0.9)),  # rumble, presystolic swell
    "AS": Murmur("systole", 80, 210, (0, 0.9, 1.4, 0.7, 0)),  # diamond-shaped
    "AR": Murmur("diastole", 170, 430, (1, 0.7, 0.35, 0.1, 0)),  # early decrescendo
}
STAGES = ("control", "A", "B", "C", "D")


@dataclass(frozen=True)
class Heart:
    """The subject of a simulated heart recording.

    Parameters
    ----------
    bpm : the heart rate, in beats a minute.
    murmur : ``N`` for none, or ``MR``, ``MS``, ``AS`` or ``AR``.
    murmur_level : the murmur's amplitude.
    stage : of heart failure, from 0 (control) to 4 (stage D).
    pitch : a factor on the sounds' frequencies.

    Examples
    --------
    >>> heart_recording(Heart(murmur="MR", bpm=90)).signal.shape
    (32000,)
    """

    bpm: float = 72.0
    murmur: str = "N"
    murmur_level: float = 0.16
    stage: float = 0.0
    pitch: float = 1.0


def draw_heart(rng: Generator, label: str, *, overlap: float) -> Heart:
    """Draw a random subject of a murmur class or stage. ``overlap`` is the SD of the stage."""
    stage = rng.normal(STAGES.index(label) if label in STAGES else 0, overlap)
    return Heart(
        bpm=draw_heart_rate(rng, stage),
        murmur="N" if label in STAGES else label,
        murmur_level=0.16 * rng.lognormal(0, 0.25),
        stage=float(np.clip(stage, -1, 5)),
        pitch=rng.lognormal(0, 0.05),
    )


def draw_heart_rate(rng: Generator, stage: float) -> float:
    """Draw a rate in beats a minute, which rises with the stage."""
    return float(np.clip(rng.normal(68 + 3 * stage, 5), 50, 110))


def heart_recording(
    heart: Heart | None = None,
    *,
    seed: int | Generator = 0,
    duration_s: float = 8.0,
    snr_db: float = 30.0,
    level: float = 0.02,
) -> Simulated:
    """Simulate a phonocardiogram at 4 kHz.

    As the stage rises, diastole shortens relative to systole, S1 weakens relative to S2, both take
    up less of systole and more of diastole, and the share of energy under 200 Hz falls.

    Parameters
    ----------
    heart : the subject; by default a healthy one.
    seed : a number or a NumPy generator.
    duration_s : in seconds.
    snr_db : the ratio in dB of the loudest sounds to the room noise.
    level : the signal's RMS.

    Returns
    -------
    The ``signal``, its ``sample_rate``, and the onsets of S1, systole, S2 and diastole.

    Examples
    --------
    >>> len(heart_recording(Heart(bpm=60), duration_s=10).times_of("S1"))
    10
    """
    heart, rng = heart or Heart(), np.random.default_rng(seed)
    if heart.murmur not in MURMURS:
        raise KshfError(f"unknown murmur {heart.murmur!r}; choose from {', '.join(MURMURS)}")
    if duration_s < 1:
        raise KshfError(f"a heart recording must last at least 1 s, not {duration_s}")
    murmur, stage = MURMURS[heart.murmur], heart.stage
    sound = np.zeros(round(duration_s * RATE))
    if murmur:
        turbulence = noise(rng, 3, heart.pitch * murmur.low_hz, heart.pitch * murmur.high_hz)
    bpm = heart.bpm * rng.lognormal(0, 0.02)
    scale = np.sqrt(70 / bpm)  # at a fast rate, systole shortens less than the whole cycle does
    truth = []
    for s1, next_s1 in pairwise(heartbeats(rng, duration_s, bpm)):
        s2 = s1 + scale * (0.3 + 0.012 * stage + rng.normal(0, 0.004))
        systole, diastole = s1 + scale * (0.12 - 0.002 * stage), s2 + scale * 0.09
        add(sound, s1, np.exp(-0.2 * stage) * _valve(rng, systole - s1, 55 * heart.pitch, stage))
        add(sound, s2, 0.65 * _valve(rng, diastole - s2, 75 * heart.pitch, stage))
        if murmur:
            start, end = (systole, s2) if murmur.state == "systole" else (diastole, next_s1)
            flow = _segment_with_envelope(rng, turbulence, end - start, murmur.shape)
            add(sound, start, heart.murmur_level * flow)
        truth += [(s1, "S1"), (systole, "systole"), (s2, "S2"), (diastole, "diastole")]
    sound += 10 ** (-(snr_db + rng.normal(0, 1.5)) / 20) * room(rng, duration_s)
    return finish(sound, [event for event in truth if 0 <= event[0] < duration_s], level)


def _valve(rng: Generator, duration_s: float, hz: float, stage: float) -> Array:
    """Simulate a valve closing: a falling tone, and a 240 Hz overtone that grows with the stage."""
    age = np.linspace(0, 1, round(duration_s * RATE))
    phase = 2 * np.pi * hz * rng.lognormal(0, 0.03) * duration_s * (1.2 * age - 0.25 * age**2)
    overtone = (0.07 + 0.045 * stage) * np.sin(2 * np.pi * rng.normal(240, 10) * duration_s * age)
    tone = np.sin(phase) + 0.3 * np.sin(2.1 * phase + rng.normal(0, 0.5)) + overtone
    return rng.lognormal(0, 0.08) * np.sin(np.pi * age**0.75) ** 2 * tone


def _segment_with_envelope(
    rng: Generator, source: Array, duration_s: float, shape: tuple[float, ...]
) -> Array:
    age = np.linspace(0, 1, max(round(duration_s * RATE), 0))
    piece = source.take(rng.integers(len(source)) + np.arange(len(age)), mode="wrap")
    return piece * np.interp(age, np.linspace(0, 1, len(shape)), shape)
