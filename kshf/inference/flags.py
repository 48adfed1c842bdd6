"""Reasons not to trust what a model says of a recording. They never change its answer."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import pandas as pd

from kshf.cohort.screening import clipped_share
from kshf.dsp.preparation import Prepared, prepare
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
# The listener knows Korotkoff sounds from the simulator only, and is less sure of real ones.
_LEAST_BELIEF = {"heart": 0.5, "korotkoff": 0.15}
_UNFAMILIAR_DB = 5.0

Ranges = Mapping[str, Any]
"""The lowest and highest value that training recordings had, for each number of their character."""


class QualityFlags(NamedTuple):
    """``badness`` sorts recordings: under 1 without flags, and 1 more for each flag."""

    flags: tuple[str, ...]
    badness: float


@dataclass(frozen=True)
class QualityChecker:
    """Flags recordings of one kind of sound. Without ``familiar`` none counts as unfamiliar."""

    sound: Sound
    familiar: Ranges | None = None
    own_kernels: bool = True

    def __call__(
        self, channels: Array, signal: Signal, rate: int, prepared: Prepared | None = None
    ) -> QualityFlags:
        """``signal`` is the mix of ``channels``; ``prepared`` has its beats, if already known."""
        plain = prepare(signal, rate, sound=self.sound, **LEVELS["prepare"])
        quality = quality_flags(signal, rate, prepared or plain, sound=self.sound)
        windows = draw_windows(plain, level_picture, window_s=LEVELS["window_s"])
        found = {
            "clipping": clipped_share(channels) > CLIPPED_SHARE,
            **dict.fromkeys(quality.flags, True),
            "no_heart_sound": not _is_heard(windows, self.sound, _listener(self.own_kernels)),
            "unfamiliar": _distance_db(band_summary(windows), self.familiar or {}) > _UNFAMILIAR_DB,
        }
        flags = tuple(name for name in MEANINGS if found.get(name))
        return QualityFlags(flags, quality.badness % 1 + len(flags))


def familiar_ranges(characters: pd.DataFrame, *, hears_device: bool) -> Ranges:
    """What a model has heard. Another stethoscope is nothing new to one that is deaf to it.

    Contrast counts only in the lower bands, which every stethoscope passes, and only downwards: a
    cleaner recording is no cause for doubt.
    """
    heard = characters.round(1)
    ranges = {name: [heard[name].min(), RANGE_DB] for name in CONTRAST[: len(CONTRAST) // 2]}
    return ranges | {
        name: [heard[name].min(), heard[name].max()] for name in SPECTRUM * hears_device
    }


def _is_heard(windows: Array, sound: Sound, listener: TrainedTCN) -> bool:
    """Whether the shipped listener believes that any of these windows holds such a sound.

    A heart passes for Korotkoff sounds too, since a cohort has those unless it says otherwise.
    """
    for image in windows["image"]:
        _, heart, korotkoff = listener.probabilities(contrast(image[None]))[0]
        if (heart if sound == "heart" else heart + korotkoff) >= _LEAST_BELIEF[sound]:
            return True
    return False


@cache
def _listener(own_kernels: bool) -> TrainedTCN:
    shape = read_card(SHIPPED / "listener")["model"]["tcn"]
    return load_tcn(SHIPPED / "listener" / "fold_0.safetensors", shape, own_kernels=own_kernels)


def _distance_db(found: Mapping[str, float], familiar: Ranges) -> float:
    """How far the number that lies furthest outside its range does so."""
    outside = (max(low - found[n], found[n] - high) for n, (low, high) in familiar.items())
    return max(outside, default=0.0)
