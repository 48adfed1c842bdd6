"""Recordings to their samples, through the cache."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from kshf.cohort import read_audio
from kshf.data.cache import Cache, fingerprint
from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError, RecordingError
from kshf.parallel import map_threads
from kshf.representation import Representation, find_representation

_DESCRIPTIVE = ("name", "kind", "function", "simulates", "description")


@dataclass(frozen=True)
class Renderer:
    """One representation with all its settings: the whole of a model's preprocessing.

    ``data`` is the content of a file in ``conf/data``. ``sample_rate`` is the stated rate of
    signal files that hold none.
    """

    data: Mapping[str, Any]
    sound: str
    sample_rate: int | None = None

    @property
    def representation(self) -> Representation:
        """The function that ``data`` names."""
        return find_representation(self.data["function"])

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments of that function."""
        settings = {name: value for name, value in self.data.items() if name not in _DESCRIPTIVE}
        if sets := self.representation.feature_sets:
            if settings["feature_set"] not in sets:
                raise KshfError(f"data.feature_set must be one of: {', '.join(sets)}")
            settings["feature_set"] = max(sets, key=lambda name: len(sets[name]))
        return settings

    def key(self, sha256: str, sample_rate: float) -> str:
        """The cache key of the samples of a file with this content and rate."""
        recipe = (self.data["function"], self.representation.version, self.settings, self.sound)
        return fingerprint(sha256, float(sample_rate), recipe)

    def render(self, signal: Signal, sample_rate: int) -> Array:
        """A structured array with one row per sample: a picture, or a field per feature."""
        function = self.representation.function
        samples = function(signal, sample_rate, sound=self.sound, **self.settings)
        if not isinstance(samples, pd.DataFrame):
            return samples
        if not np.isfinite(samples.to_numpy(dtype=float)).all():
            raise RecordingError("its features are not finite", "non_finite")
        return np.asarray(samples.astype(float).to_records(index=False))

    def render_file(self, path: str | Path) -> Array:
        """The samples of a recording on disk."""
        return self.render(*read_audio(path, sample_rate=self.sample_rate))

    def select(self, samples: Array) -> Array:
        """Rendered samples, cut down to the chosen feature set if there is such a choice."""
        sets = self.representation.feature_sets
        return samples[list(sets[self.data["feature_set"]])] if sets else samples


def render_table(
    table: pd.DataFrame, renderer: Renderer, cache: Cache, threads: int | None = None
) -> pd.DataFrame:
    """Fill the cache for a screened cohort's table.

    The result gains the columns ``key`` and ``samples`` (how many), and a ``status`` and
    ``problem`` for each recording that the representation cannot use.
    """

    def render(row: Any) -> tuple[str, int, str, str]:
        if row.status != "ok":
            return "", 0, row.status, row.problem
        key = renderer.key(row.sha256, row.sample_rate)
        samples = cache.get(key)
        if samples is None:
            try:
                samples = renderer.render_file(row.path)
            except RecordingError as error:
                return "", 0, error.status, f"{row.recording}: {error}"
            cache.put(key, samples)
        return key, len(samples), "ok", ""

    rows = list(table.itertuples())
    results = map_threads(render, rows, f"Rendering {renderer.data['name']}", threads)
    columns = ["key", "samples", "status", "problem"]
    rendered = pd.DataFrame(list(results), columns=columns, index=table.index)
    return table.assign(**{name: rendered[name] for name in columns})
