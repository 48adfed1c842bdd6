"""Encoding recordings for playback in an HTML report. ``templates/player.js`` decodes them."""

import base64
from pathlib import Path

import numpy as np

from kshf.dsp.resampling import resample
from kshf.dsp.types import Signal
from kshf.io.atomic import write_text
from kshf.io.outputs import SOUNDS, CommandOutputFiles

RATE = 2000
"""The sample rate in Hz of the audio embedded in reports, which is 8-bit mu-law to stay small."""

_EMBEDDED_BYTES = 15_000_000
_MARK = b'class="holds-sound"'
_FOLDER = "report.sounds"


def encode_sound(signal: Signal, rate: int, start_s: float = 0, end_s: float | None = None) -> str:
    """Encode a recording as base64 mu-law text, for playback in a report.

    The volume is set by the part from ``start_s`` to ``end_s``, so that the noise of the cuff's
    pump does not make the beats too quiet.
    """
    sound = resample(signal.astype(np.float32), rate, RATE)
    kept = np.abs(sound[int(start_s * RATE) : None if end_s is None else int(end_s * RATE) + 1])
    sound = np.clip(sound / (np.percentile(kept, 99.95) or 1), -1, 1)
    levels = np.sign(sound) * np.log1p(255 * np.abs(sound)) / np.log(256)
    return base64.b64encode(np.rint(127 * levels).astype(np.int8).tobytes()).decode()


def place_sounds(sounds: list[str | None], folder: Path) -> list[str | None]:
    """Return the encoded sounds that fit in the HTML page, and file names for the rest.

    The rest are written as JavaScript files, since a page opened from disk can read no others.
    """
    CommandOutputFiles(SOUNDS, folder).remove_earlier()
    placed: list[str | None] = []
    room = _EMBEDDED_BYTES
    for number, sound in enumerate(sounds):
        if sound and (room := room - len(sound)) < 0:
            name = f"{_FOLDER}/{number}.js"
            write_text(folder / name, f'document.currentScript.dataset.sound = "{sound}";')
            sound = name
        placed.append(sound)
    return placed


def holds_sound(page: Path) -> bool:
    return _MARK in page.read_bytes()
