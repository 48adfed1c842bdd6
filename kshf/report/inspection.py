"""Each recording's deflation, beats and quality, and a strip that shows them."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from PIL import Image, ImageDraw

from kshf.cohort import Cohort, read_audio
from kshf.dsp.preparation import Prepared, prepare
from kshf.dsp.quality import quality_flags
from kshf.dsp.types import Array, Signal
from kshf.errors import NoBeatsError
from kshf.images import cwt_image, mfcc_image
from kshf.images.paper import shown_part
from kshf.parallel import map_threads

CLIPPED_SHARE = 0.001
_UNUSABLE = 100.0
_LARGE_COHORT = 300  # Above this the strips are half the size, to keep the page light.
_GAP = 4


def inspect_cohort(cohort: Cohort, config: Mapping[str, Any]) -> pd.DataFrame:
    """A screened cohort's table with ``beat_times``, ``flags``, ``badness``, ``strip`` and more."""
    height = 192 if len(cohort.table) <= _LARGE_COHORT else 96

    def inspect(row: Any) -> dict[str, Any]:
        found = {"status": row.status, "problem": row.problem, "badness": _UNUSABLE}
        found |= {"flags": "", "start_s": np.nan, "end_s": np.nan, "beat_times": (), "strip": None}
        if not row.sha256 or row.status == "too_short":
            return found
        signal, rate = read_audio(row.path, sample_rate=cohort.sample_rate)
        prepared = prepare(signal, rate, sound=cohort.sound, **config["data"].get("prepare", {}))
        quality = quality_flags(signal, rate, prepared, sound=cohort.sound)
        clipping = ("clipping",) * int(row.clipped_share > CLIPPED_SHARE)
        if row.status == "ok" and len(prepared.beats):
            found["badness"] = quality.badness + len(clipping)
        elif row.status == "ok":
            error = NoBeatsError()
            found |= {"status": error.status, "problem": f"{row.recording}: {error}"}
        return found | {
            "flags": " ".join((*clipping, *quality.flags)),
            "start_s": prepared.start_s,
            "end_s": prepared.end_s,
            "beat_times": prepared.beat_times_s,
            "strip": _strip(signal, rate, prepared, config, height) if config["pictures"] else None,
        }

    rows = list(cohort.table.itertuples())
    found = pd.DataFrame(list(map_threads(inspect, rows, "Finding beats", config["threads"])))
    own = [name for name in cohort.table if name not in (*cohort.covariates, *found)]
    return pd.concat([cohort.table[own], found], axis=1)


def _strip(
    signal: Signal, rate: int, prepared: Prepared, config: Mapping[str, Any], height: int
) -> bytes:
    """The waveform, then st_cwt, st_mfcc, ust_cwt and ust_mfcc, as one WebP image."""
    tiles = [_waveform(signal, rate, prepared, 4 * height, height)]
    for segmented in (True, False):
        for draw, settings in ((cwt_image, config["cwt"]), (mfcc_image, config["mfcc"])):
            tile = np.full((height, height, 3), 235, np.uint8)
            if len(prepared.beats) or not segmented:
                tile = draw(*shown_part(prepared, segmented)[:2], **settings | {"size": height})
            tiles.append(np.pad(tile, ((0, 0), (_GAP, 0), (0, 0)), constant_values=255))
    buffer = io.BytesIO()
    Image.fromarray(np.hstack(tiles)).save(buffer, "webp", quality=70, method=2)
    return buffer.getvalue()


def _waveform(signal: Signal, rate: int, prepared: Prepared, width: int, height: int) -> Array:
    """Scaled to the kept stretch, since a pump or a valve click would flatten the beats."""
    per_second = width * rate / len(signal)
    left, right = prepared.start_s * per_second, prepared.end_s * per_second
    edges = np.linspace(0, len(signal), width, endpoint=False).astype(int)
    lows, highs = np.minimum.reduceat(signal, edges), np.maximum.reduceat(signal, edges)
    kept = np.abs(signal[int(prepared.start_s * rate) : int(prepared.end_s * rate)]).max() or 1
    tops, bottoms = (np.clip(0.54 - 0.44 * y / kept, 0, 1) * height for y in (highs, lows))

    image = Image.new("RGB", (width, height), "#e4e7eb")
    pen = ImageDraw.Draw(image)
    pen.rectangle((left, 0, right, height), "white")
    for x, (top, bottom) in enumerate(zip(tops, bottoms, strict=True)):
        pen.line((x, top, x, bottom), "#12395b" if left <= x <= right else "#9aa3ae")
    mark = height / 32
    for x in prepared.beat_times_s * per_second:
        pen.polygon([(x - mark, 0), (x + mark, 0), (x, 2.5 * mark)], "#d55e00")
    return np.asarray(image)
