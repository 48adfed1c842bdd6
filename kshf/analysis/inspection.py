"""Finding each recording's cuff deflation, beats and quality flags, for ``kshf check``."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from kshf.cohort import Cohort
from kshf.cohort.edited_beats import edited_beats
from kshf.dsp.preparation import PreparedRecording, prepare
from kshf.dsp.types import Signal
from kshf.errors import NoBeatsError
from kshf.inference.flags import QualityChecker
from kshf.runtime.threads import map_threads

_UNUSABLE = 100.0


def inspect_cohort(
    cohort: Cohort,
    preparation: Mapping[str, Any],
    draw: Callable[[Signal, int, PreparedRecording], dict[str, Any]] | None,
    threads: int | None = None,
    *,
    own_kernels: bool = True,
) -> pd.DataFrame:
    """Return the cohort's table with each recording's beat times and quality flags.

    The column ``badness`` is higher for poorer recordings. ``draw`` is called on each recording
    while it is in memory, and returns its preview image (``strip``) and playable ``sound``.
    """

    def inspect(row: Any) -> dict[str, Any]:
        cells = {"status": row.status, "problem": row.problem, "badness": _UNUSABLE}
        cells |= {"flags": "", "start_s": np.nan, "end_s": np.nan, "beat_times": ()}
        cells |= {"strip": None, "sound": None}
        if not row.sha256 or row.status == "too_short":
            return cells
        (channels, rate, _), signal = cohort.store.read_all(row.path)
        beats = edited_beats(row) if row.status == "ok" else None
        prepared = prepare(signal, rate, sound=cohort.sound, beat_times_s=beats, **preparation)
        quality = QualityChecker(cohort.sound, own_kernels=own_kernels)(
            channels, signal, rate, prepared
        )
        if row.status == "ok" and len(prepared.beats):
            cells["badness"] = quality.badness
        elif row.status == "ok":
            error = NoBeatsError()
            cells |= {"status": error.status, "problem": f"{row.recording}: {error}"}
        return cells | {
            "flags": " ".join(quality.flags),
            "start_s": prepared.start_s,
            "end_s": prepared.end_s,
            "beat_times": prepared.beat_times_s,
            **(draw(signal, rate, prepared) if draw else {}),
        }

    rows = list(cohort.table.itertuples())
    inspected = pd.DataFrame(list(map_threads(inspect, rows, "Finding beats", threads)))
    own = [name for name in cohort.table if name not in (*cohort.covariates, *inspected)]
    return pd.concat([cohort.table[own], inspected], axis=1)
