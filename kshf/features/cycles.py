"""Finding heart cycles with kshf's pretrained S1/S2 segmenter; loading and saving its weights."""

import json
from dataclasses import asdict, fields
from functools import cache
from pathlib import Path

import numpy as np

from kshf.dsp.cycles.segmentation import SegmenterCoefficients, segment_states, whole_cycles
from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError, SegmentationError

SHIPPED_SEGMENTER = Path(__file__).with_name("segmenter.json")
FORMAT_VERSION = 1


def heart_cycles(signal: Signal, sample_rate: float, **settings: float) -> Array:
    """Find every whole heart cycle, or raise ``SegmentationError`` if there is none.

    Parameters
    ----------
    signal : one channel, shape ``(samples,)``.
    sample_rate : in Hz.
    settings : those under ``segmenter`` in ``conf/data/hs_multiscale.yaml``.

    Returns
    -------
    Seconds, of shape ``(cycles, 5)``: the starts of S1, systole, S2 and diastole, and the end.

    Examples
    --------
    >>> from kshf.cohort.simulator import heart_recording
    >>> cycles = heart_cycles(heart_recording().signal, 4000)
    >>> round(60 / float((cycles[:, 4] - cycles[:, 0]).mean()), -1)
    70.0
    """
    cycles = whole_cycles(segment_states(signal, sample_rate, shipped_segmenter(), **settings))
    if not len(cycles):
        raise SegmentationError()
    return cycles


@cache
def shipped_segmenter() -> SegmenterCoefficients:
    return load_segmenter()


def load_segmenter(path: Path = SHIPPED_SEGMENTER) -> SegmenterCoefficients:
    stored = json.loads(path.read_text(encoding="utf-8"))
    if stored.get("format_version") != FORMAT_VERSION:
        raise KshfError(
            f"{path} has format version {stored.get('format_version')}, "
            f"but this kshf reads version {FORMAT_VERSION}"
        )
    return SegmenterCoefficients(
        **{field.name: np.array(stored[field.name]) for field in fields(SegmenterCoefficients)}
    )


def save_segmenter(segmenter: SegmenterCoefficients, path: Path, *, credit: list[str]) -> None:
    """Save the segmenter's weights as JSON; ``credit`` cites the data that it was fitted on."""
    arrays = {name: array.round(4).tolist() for name, array in asdict(segmenter).items()}
    stored = {"format_version": FORMAT_VERSION, "credit": credit, **arrays}
    lines = ",\n".join(f'  "{name}": {json.dumps(value)}' for name, value in stored.items())
    path.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
