"""Quality flags, which warn that a prediction may be unreliable but never change it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import pandas as pd
from scipy.special import softmax

from kshf.cohort.screening import clipped_share
from kshf.dsp.preparation import PreparedRecording, prepare
from kshf.dsp.quality import quality_flags
from kshf.dsp.types import Array, Signal, Sound
from kshf.features.recording_summary import CONTRAST, LEVELS, SPECTRUM, band_summary
from kshf.images.contrast import contrast
from kshf.images.levels import RANGE_DB, level_picture
from kshf.images.windows import draw_windows
from kshf.models.kernels import TrainedTCN, load_tcn
from kshf.persistence.card import SHIPPED, read_card

MEANINGS = {
    "clipping": "the recorder was overdriven",
    "noise": "the beats hardly stand out from other sounds",
    "few_beats": "too few beats were found",
    "no_heart_sound": "it does not sound like a heart, or like the expected Korotkoff beats",
    "unfamiliar": "it is unlike every recording that the model was trained on",
}

CLIPPED_SHARE = 0.005
# A recording is flagged no_heart_sound if the detector's probability stays below this. The
# Korotkoff limit is lower, as the detector learnt only simulated ones and scores real ones lower.
_MIN_PROBABILITY = {"heart": 0.5, "korotkoff": 0.15}
_UNFAMILIAR_DB = 5.0

Ranges = Mapping[str, Any]
"""Each frequency band's ``[lowest, highest]`` dB in training, to flag unfamiliar recordings."""


class QualityFlags(NamedTuple):
    """A recording's warnings, such as ``clipping``. Sorting by ``badness`` ranks recordings."""

    flags: tuple[str, ...]
    badness: float


@dataclass(frozen=True)
class QualityChecker:
    """Finds a recording's quality flags. ``familiar`` is the training set's range of features."""

    sound: Sound
    familiar: Ranges | None = None
    own_kernels: bool = True

    def with_beats(
        self, channels: Array, signal: Signal, rate: int, times_s: Sequence[float] | None
    ) -> QualityFlags:
        """Return the quality flags, using the given beat times, or detecting them if ``None``."""
        prepared = None
        if times_s is not None:
            settings = LEVELS["prepare"] | {"beat_times_s": times_s}
            prepared = prepare(signal, rate, sound=self.sound, **settings)
        return self(channels, signal, rate, prepared)

    def __call__(
        self, channels: Array, signal: Signal, rate: int, prepared: PreparedRecording | None = None
    ) -> QualityFlags:
        """Return the quality flags. ``signal`` is the mono sound; ``prepared`` has any beats."""
        plain = prepare(signal, rate, sound=self.sound, **LEVELS["prepare"])
        quality = quality_flags(signal, rate, prepared or plain, sound=self.sound)
        windows = draw_windows(plain, level_picture, window_s=LEVELS["window_s"])
        applies = {
            "clipping": clipped_share(channels) > CLIPPED_SHARE,
            **dict.fromkeys(quality.flags, True),
            "no_heart_sound": not _has_expected_sound(
                windows, self.sound, _listener(self.own_kernels)
            ),
            "unfamiliar": _distance_db(band_summary(windows), self.familiar or {}) > _UNFAMILIAR_DB,
        }
        flags = tuple(name for name in MEANINGS if applies.get(name))
        return QualityFlags(flags, quality.badness % 1 + len(flags))


def familiar_ranges(summaries: pd.DataFrame, *, include_spectrum: bool) -> Ranges:
    """Return each frequency band's dB range in training; recordings far outside it are flagged.

    The spectrum is left out if the model ignores frequency response. Contrast (the level above the
    background) counts only in the lower bands, which every stethoscope passes. It has no upper
    limit, since a cleaner recording is harmless.
    """
    rounded = summaries.round(1)
    ranges = {name: [rounded[name].min(), RANGE_DB] for name in CONTRAST[: len(CONTRAST) // 2]}
    if include_spectrum:
        ranges |= {name: [rounded[name].min(), rounded[name].max()] for name in SPECTRUM}
    return ranges


def _has_expected_sound(windows: Array, sound: Sound, listener: TrainedTCN) -> bool:
    """Return whether kshf's pretrained detector finds heart or Korotkoff sounds in any window.

    Heart sounds also count as Korotkoff sounds, because that is a cohort's default kind of sound.
    """
    for image in windows["image"]:
        _, heart, korotkoff = softmax(listener.logits(contrast(image[None]))[0])
        if (heart if sound == "heart" else heart + korotkoff) >= _MIN_PROBABILITY[sound]:
            return True
    return False


@cache
def _listener(own_kernels: bool) -> TrainedTCN:
    shape = read_card(SHIPPED / "listener")["model"]["tcn"]
    return load_tcn(SHIPPED / "listener" / "fold_0.safetensors", shape, own_kernels=own_kernels)


def _distance_db(summary: Mapping[str, float], familiar: Ranges) -> float:
    outside = (max(low - summary[n], summary[n] - high) for n, (low, high) in familiar.items())
    return max(outside, default=0.0)
