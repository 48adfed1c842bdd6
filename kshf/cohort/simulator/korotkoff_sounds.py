"""Simulating Korotkoff sounds under a deflating cuff."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from kshf.cohort.simulator import cuff
from kshf.cohort.simulator.components import (
    RATE,
    Simulated,
    add,
    burst,
    finish,
    heartbeats,
    ring,
    room,
)
from kshf.dsp.types import Array
from kshf.errors import KshfError

PUMPS = {"motor": cuff.motor, "bulb": cuff.bulb}

# Loudness of a beat's components as the cuff pressure falls from systolic (depth 0) to diastolic
# (depth 1). Korotkoff's phases: I tapping, II murmur, III crisp and loud, IV muffled, V silent.
_DEPTH = (0.0, 0.15, 0.35, 0.55, 0.75, 0.88, 1.0)
_TAP = (0.5, 0.8, 0.85, 1.0, 1.0, 0.65, 0.42)
_MURMUR = (0.0, 0.3, 1.0, 0.6, 0.15, 0.0, 0.0)
_CRISPNESS = (0.7, 0.9, 1.0, 1.0, 1.0, 0.6, 0.3)


@dataclass(frozen=True)
class Arm:
    """The subject of a simulated Korotkoff recording.

    Parameters
    ----------
    systolic_mmhg, diastolic_mmhg : the blood pressure, between which beats are heard.
    bpm : the pulse, in beats a minute.
    weakness : near 0 in health, and near 1 in heart failure.
    pitch : a factor on the sounds' frequencies.
    irregular : whether the subject has atrial fibrillation.
    gap : whether there is an auscultatory gap.

    Examples
    --------
    >>> len(korotkoff_recording(Arm(bpm=110)).times_of("beat")) > 15
    True
    """

    systolic_mmhg: float = 120.0
    diastolic_mmhg: float = 75.0
    bpm: float = 72.0
    weakness: float = 0.0
    pitch: float = 1.0
    irregular: bool = False
    gap: bool = False


def draw_pressures(rng: Generator) -> tuple[float, float]:
    """Draw a systolic and a diastolic pressure in mmHg."""
    diastolic = float(np.clip(rng.normal(75, 10), 55, 100))
    return diastolic + float(np.clip(rng.normal(44, 8), 32, 62)), diastolic


def draw_arm(
    rng: Generator, weakness: float, *, overlap: float, irregular_share: float, gap_share: float
) -> Arm:
    """Draw a random subject, whose heart weakness (0 healthy, 1 failing) has SD ``overlap``.

    Nothing else, such as blood pressure or pulse, depends on the class.
    """
    systolic, diastolic = draw_pressures(rng)
    return Arm(
        systolic_mmhg=systolic,
        diastolic_mmhg=diastolic,
        bpm=float(np.clip(rng.normal(75, 10), 52, 110)),
        weakness=rng.normal(weakness, overlap),
        pitch=rng.lognormal(0, 0.04),
        irregular=rng.random() < irregular_share,
        gap=rng.random() < gap_share,
    )


def korotkoff_recording(
    arm: Arm | None = None,
    *,
    seed: int | Generator = 0,
    duration_s: float = 20.0,
    pump: bool | str = False,
    stepwise: bool = False,
    snr_db: float = 30.0,
    level: float = 0.02,
) -> Simulated:
    """Simulate the sound under a deflating cuff at 4 kHz.

    Parameters
    ----------
    arm : the subject; by default a healthy one.
    seed : a number or a NumPy generator.
    duration_s : of the deflation, in seconds.
    pump : true, ``"motor"`` or ``"bulb"`` records the whole cuff cycle.
    stepwise : deflate in steps, each with a valve click.
    snr_db : the ratio in dB of the loudest taps to the SD of the room noise.
    level : the signal's RMS.

    Returns
    -------
    The ``signal``, its ``sample_rate``, and the events ``beat``, ``deflation`` and ``release``.

    Examples
    --------
    >>> made = korotkoff_recording(duration_s=15)
    >>> len(made.signal) / made.sample_rate
    15.0
    """
    check_pump(pump)
    if duration_s < 5:
        raise KshfError(f"a deflation must last at least 5 s, not {duration_s}")
    arm, rng = arm or Arm(), np.random.default_rng(seed)
    sound, beats = _deflation(arm, rng, duration_s, stepwise)
    sound *= 10 ** ((snr_db + rng.normal(0, 1.5)) / 20)
    for start in rng.uniform(0, duration_s, rng.poisson(1.5)):  # friction
        add(sound, start, rng.uniform(0.3, 1.0) * burst(rng, rng.uniform(0.1, 0.5), 30, 150))

    start_s = 0.0
    if pump:
        wait = np.zeros(round(rng.uniform(0, 6) * RATE))
        inflation = PUMPS["motor" if pump is True else str(pump)](rng)
        start_s = (len(wait) + len(inflation)) / RATE
        sound = np.concatenate([wait, inflation, sound, cuff.release(rng)])
    truth = [(start_s + time, "beat") for time in beats]
    truth += [(start_s, "deflation"), (start_s + duration_s, "release")]
    return finish(sound + room(rng, len(sound) / RATE), truth, level)


def check_pump(pump: bool | str) -> None:
    if pump not in (False, True, *PUMPS):
        raise KshfError(f"unknown pump {pump!r}; choose from false, true, {', '.join(PUMPS)}")


def _deflation(arm: Arm, rng: Generator, duration_s: float, stepwise: bool) -> tuple[Array, Array]:
    """Return the artery's sound during deflation, and the times of the audible beats."""
    sound = np.zeros(round(duration_s * RATE))
    times = heartbeats(rng, duration_s, arm.bpm * rng.lognormal(0, 0.02), arm.irregular)
    filling = np.diff(times, prepend=times[0] - 60 / arm.bpm) * arm.bpm / 60
    top, bottom = arm.systolic_mmhg + rng.uniform(9, 16), arm.diastolic_mmhg - rng.uniform(7, 12)
    elapsed = times
    if stepwise:
        step_s = rng.uniform(1.2, 2.0)
        elapsed = (times // step_s + 0.5) * step_s
        for start in np.arange(step_s, duration_s, step_s):
            add(sound, start, 0.5 * cuff.click(rng))
    pressure = top + (bottom - top) * elapsed / duration_s
    depth = (arm.systolic_mmhg - pressure) / (arm.systolic_mmhg - arm.diastolic_mmhg)
    audible = (depth >= 0) & (depth <= 1) & (times > 0.1) & (times < duration_s - 0.4)
    if arm.gap:
        audible &= (depth < 0.27) | (depth > 0.5)

    weakness = arm.weakness + rng.normal(0, 0.05)
    for time, at, filled in zip(times[audible], depth[audible], filling[audible], strict=True):
        # A beat is stronger after a long interval (more filling), and varies more in a weak heart.
        strength = np.sqrt(filled) * rng.lognormal(0, 0.1 + 0.06 * np.clip(weakness, 0, 1))
        add(sound, time - 0.012, strength * _beat(rng, at, weakness, arm.pitch))
    return sound, times[audible]


def _beat(rng: Generator, depth: float, weakness: float, pitch: float) -> Array:
    """Simulate one Korotkoff beat: a short thump and the murmur that follows it.

    As under the Valsalva manoeuvre, a weak heart moves energy out of 100-200 Hz, both down to
    50-100 Hz and up to over 200 Hz.
    """
    tap, murmur, crisp = (np.interp(depth, _DEPTH, curve) for curve in (_TAP, _MURMUR, _CRISPNESS))
    pitch *= rng.lognormal(0, 0.04)
    middle, upper = np.exp(-0.8 * weakness), np.exp(2.2 * (min(weakness, 1.1) - 1))
    sound = np.zeros(round(0.22 * RATE))
    add(sound, 0, tap * ring(pitch * (38 + 24 * crisp), 0.012, rng.normal(0, 0.3)))
    add(sound, 0.012, 0.55 * tap * crisp * middle * ring(pitch * 125, 0.008, np.pi / 2))
    add(sound, 0.02, 0.06 * murmur * middle * burst(rng, 0.16, 90, 170))
    add(sound, 0.005, 0.04 * (0.5 * murmur + tap) * upper * burst(rng, 0.19, 270, 480))
    return sound
