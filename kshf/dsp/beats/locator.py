"""Locating beats as the published methods do, from the peaks of the Shannon energy envelope."""

import numpy as np

from kshf.dsp.beats.envelope import Envelope, shannon_envelope
from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError


def locate_beats(
    signal: Signal,
    sample_rate: int,
    anchors: Array | None = None,
    *,
    frame_s: float = 0.04,
    overlap: float = 0.5,
    threshold: float = 0.2,
    merge_s: float = 0.1,
    isolation_s: float = 2.0,
    before_s: float = 0.3,
    after_s: float = 0.5,
) -> Array:
    """Return each beat's start, peak (anchor) and exclusive end sample, shape ``(beats, 3)``.

    Unless ``anchors`` are given, they are the envelope's peaks above ``threshold`` of the largest,
    merged when under ``merge_s`` apart and dropped with no neighbour within ``isolation_s``. A beat
    reaches to where the envelope is zero, at most ``before_s`` back and ``after_s`` on. Beats
    never overlap.
    """
    if not 0 <= threshold < 1:
        raise KshfError(f"beats.threshold must be from 0 to under 1, not {threshold}")
    if min(before_s, after_s) < frame_s:
        raise KshfError("beats.before_s and beats.after_s must be at least beats.frame_s")
    envelope = shannon_envelope(signal, sample_rate, frame_s=frame_s, overlap=overlap)
    if anchors is None:
        anchors = _anchors(envelope, threshold, merge_s * sample_rate, isolation_s * sample_rate)
        if not len(anchors):
            # A loud knock may have put every beat under the threshold, so clip it and retry.
            limit = np.percentile(np.abs(signal), 98)
            clipped = signal.clip(-limit, limit)
            envelope = shannon_envelope(clipped, sample_rate, frame_s=frame_s, overlap=overlap)
            anchors = _anchors(
                envelope, threshold, merge_s * sample_rate, isolation_s * sample_rate
            )

    # Search for each beat's two ends from one frame before and after its peak, so that even a beat
    # too faint to show in the envelope has some length.
    frame, before, after = (round(s * sample_rate) for s in (frame_s, before_s, after_s))
    zeros = np.r_[-before, envelope.centres[envelope.values == 0], len(signal) + after]
    starts = zeros[np.searchsorted(zeros, anchors - frame, side="right") - 1]
    ends = zeros[np.searchsorted(zeros, anchors + frame)]
    starts = np.maximum(starts, anchors - before).clip(min=0)
    ends = np.minimum(ends, anchors + after).clip(max=len(signal))

    # Where two beats overlap, cut between their peaks: by default 5/8 of the way to the second,
    # which is after_s / (before_s + after_s).
    cuts = anchors[:-1] + np.diff(anchors) * after // (before + after)
    touching = ends[:-1] > starts[1:]
    cuts = np.clip(cuts, starts[1:], ends[:-1])[touching]
    ends[:-1][touching] = starts[1:][touching] = cuts
    return np.column_stack([starts, anchors, ends]).astype(np.int64)


def _anchors(envelope: Envelope, threshold: float, merge: float, isolation: float) -> Array:
    """Return the signal indices of loudness peaks that may be beats; drop low or lone peaks."""
    values = np.pad(envelope.values, 1)
    middle = values[1:-1]
    high = (middle > values[:-2]) & (middle >= values[2:]) & (middle > threshold * middle.max())
    kept: list[int] = []
    for peak in np.flatnonzero(high):
        if not kept or envelope.centres[peak] - envelope.centres[kept[-1]] >= merge:
            kept.append(int(peak))
        elif middle[peak] > middle[kept[-1]]:
            kept[-1] = int(peak)
    anchors = envelope.centres[kept]
    gaps = np.diff(anchors, prepend=-np.inf, append=np.inf)
    return anchors[np.minimum(gaps[:-1], gaps[1:]) <= isolation]
