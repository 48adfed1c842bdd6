"""The CNN paper's four data sets: one CWT or MFCC image of the beats or of the whole recording."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kshf.dsp import preparation
from kshf.dsp.types import Array, Signal, Sound
from kshf.images.cepstrum import mfcc_image
from kshf.images.pictures import picture
from kshf.representation import representation


def _if_segmented(sound: str, settings: Mapping[str, Any]) -> bool:
    return bool(settings.get("segmented"))


@representation(version=1, uses_beats=_if_segmented)
def whole_cwt(
    signal: Signal,
    sample_rate: int,
    *,
    sound: Sound,
    segmented: bool,
    prepare: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Array:
    """Draw one wavelet scalogram of the joined beats (``st_cwt``) or whole signal (``ust_cwt``).

    ``settings`` go to :func:`cwt_image`.
    """
    prepared = preparation.prepare(signal, sample_rate, sound=sound, **(prepare or {}))
    return cwt_picture(*shown_part(prepared, segmented), **settings)


@representation(version=1, uses_beats=_if_segmented)
def whole_mfcc(
    signal: Signal,
    sample_rate: int,
    *,
    sound: Sound,
    segmented: bool,
    prepare: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Array:
    """Draw one MFCC image of the joined beats (``st_mfcc``) or the whole signal (``ust_mfcc``).

    ``settings`` go to :func:`mfcc_image`.
    """
    prepared = preparation.prepare(signal, sample_rate, sound=sound, **(prepare or {}))
    return mfcc_picture(*shown_part(prepared, segmented), **settings)


def shown_part(
    prepared: preparation.PreparedRecording, segmented: bool
) -> tuple[Signal, int, float]:
    """Return the signal to draw (only its beats if ``segmented``), its rate and its start time.

    The signal is scaled to a peak of 1, since the recorder's gain would shift the first MFCC.
    """
    signal = prepared.segmented() if segmented else prepared.signal
    start_s = 0.0 if segmented else prepared.start_s
    return signal / (np.abs(signal).max() or 1), prepared.sample_rate, start_s


def cwt_picture(signal: Signal, sample_rate: int, start_s: float, **settings: Any) -> Array:
    """Draw a wavelet scalogram, and return it with the time and frequency ranges of its axes."""
    # Import late, because these load numba, which other images do not need.
    from kshf.dsp.transforms.cwt import centre_frequencies
    from kshf.images.scalogram import cwt_image

    band = {name: settings[name] for name in ("voices", "fmin", "fmax") if name in settings}
    frequencies = centre_frequencies(len(signal), sample_rate, **band)
    return picture(
        cwt_image(signal, sample_rate, **settings),
        time_s=(start_s, start_s + len(signal) / sample_rate),
        band=(frequencies[-1], frequencies[0]),
        scale="log",
    )


def mfcc_picture(
    signal: Signal, sample_rate: int, start_s: float, *, coefficients: int = 26, **settings: Any
) -> Array:
    """Draw an MFCC image, and return it with the time and coefficient ranges of its axes."""
    bottom = settings.get("first_coefficient", 0) - 0.5
    return picture(
        mfcc_image(signal, sample_rate, coefficients=coefficients, **settings),
        time_s=(start_s, start_s + len(signal) / sample_rate),
        band=(bottom, bottom + coefficients),
        scale="coefficient",
    )
