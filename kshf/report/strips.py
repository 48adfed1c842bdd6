"""One recording's waveform, beats and images in a row, for the page of ``kshf check``."""

import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from kshf.dsp.preparation import PreparedRecording
from kshf.dsp.types import Array, Signal
from kshf.images import cwt_image, mfcc_image
from kshf.images.paper import shown_part
from kshf.report.playback import encode_sound

_LARGE_COHORT = 300  # With more recordings the images are half as high, to keep the page small.
_GAP = 4


@dataclass(frozen=True)
class RecordingPreviewPainter:
    """Draws a recording's preview for ``kshf check``. ``recordings`` is the size of the cohort."""

    cwt: Mapping[str, Any]
    mfcc: Mapping[str, Any]
    recordings: int
    sounds: bool = True

    def __call__(self, signal: Signal, rate: int, prepared: PreparedRecording) -> dict[str, Any]:
        """Return the waveform, CWT and MFCC side by side (``strip``), and playable ``sound``."""
        height = 192 if self.recordings <= _LARGE_COHORT else 96
        kept, beats = (prepared.start_s, prepared.end_s), prepared.beat_times_s
        tiles = [waveform(signal, rate, *kept, width=4 * height, height=height, beats_s=beats)]
        for segmented in (True, False):
            for draw, settings in ((cwt_image, self.cwt), (mfcc_image, self.mfcc)):
                tile = np.full((height, height, 3), 235, np.uint8)
                if len(prepared.beats) or not segmented:
                    tile = draw(
                        *shown_part(prepared, segmented)[:2], **{**settings, "size": height}
                    )
                tiles.append(np.pad(tile, ((0, 0), (_GAP, 0), (0, 0)), constant_values=255))
        sound = encode_sound(signal, rate, *kept) if self.sounds else None
        return {"strip": as_webp(np.hstack(tiles)), "sound": sound}


def as_webp(image: Array) -> bytes:
    buffer = io.BytesIO()
    Image.fromarray(image).save(buffer, "webp", quality=70, method=2)
    return buffer.getvalue()


def waveform(
    signal: Signal,
    rate: int,
    start_s: float,
    end_s: float,
    *,
    width: int,
    height: int,
    beats_s: Iterable[float] = (),
) -> Array:
    """Draw the waveform, scaled to the analysed part so that a pump or a knock cannot dwarf it."""
    per_second = width * rate / len(signal)
    left, right = start_s * per_second, end_s * per_second
    edges = np.linspace(0, len(signal), width, endpoint=False).astype(int)
    lows, highs = np.minimum.reduceat(signal, edges), np.maximum.reduceat(signal, edges)
    kept = np.percentile(np.abs(signal[int(start_s * rate) : int(end_s * rate) + 1]), 99.9) or 1
    tops, bottoms = (np.clip(0.54 - 0.44 * y / kept, 0, 1) * height for y in (highs, lows))

    image = Image.new("RGB", (width, height), "#e4e7eb")
    pen = ImageDraw.Draw(image)
    pen.rectangle((left, 0, right, height), "white")
    for x, (top, bottom) in enumerate(zip(tops, bottoms, strict=True)):
        pen.line((x, top, x, bottom), "#12395b" if left <= x <= right else "#9aa3ae")
    mark = height / 32
    for at in (time_s * per_second for time_s in beats_s):
        pen.polygon([(at - mark, 0), (at + mark, 0), (at, 2.5 * mark)], "#d55e00")
    return np.asarray(image)
