"""Turning recordings into samples (images, waveforms or feature rows), and caching them."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from kshf.cohort import Cohort
from kshf.cohort.edited_beats import edited_beats
from kshf.data.array_cache import Cache, fingerprint
from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError, RecordingError, SegmentationError
from kshf.io.audio.channel_choice import Channel
from kshf.representation import Representation, find_representation, in_plain_words, waveform_rate
from kshf.runtime.threads import map_threads

_DESCRIPTIVE = ("name", "kind", "function", "simulates", "description")
_REVISION = 2
"""Part of every cache key. Increase it when shared preprocessing, such as beat finding, changes."""


@dataclass(frozen=True)
class SampleRenderer:
    """Converts a recording to images, waveforms or feature rows: a model's whole preprocessing.

    ``data`` is the content of a file in ``conf/data``.
    """

    data: Mapping[str, Any]
    sound: str

    @property
    def representation(self) -> Representation:
        return find_representation(self.data["function"])

    @property
    def settings(self) -> dict[str, Any]:
        """The settings to compute with. All features are computed; ``select`` picks a subset."""
        settings = {name: value for name, value in self.data.items() if name not in _DESCRIPTIVE}
        if sets := self.representation.feature_sets:
            if settings["feature_set"] not in sets:
                raise KshfError(f"data.feature_set must be one of: {', '.join(sets)}")
            settings["feature_set"] = max(sets, key=lambda name: len(sets[name]))
        return settings

    @property
    def uses_beats(self) -> bool:
        """Whether the images or features depend on the beats' times, as ``st_cwt`` does."""
        uses_beats = self.representation.uses_beats
        return uses_beats is not None and uses_beats(self.sound, self.settings)

    def with_beats(self, times_s: Sequence[float] | None) -> "SampleRenderer":
        """Return a renderer that uses beat times edited by the user, with its own cache keys."""
        if times_s is None or not self.uses_beats:
            return self
        prepare = {**(self.data.get("prepare") or {}), "beat_times_s": list(times_s)}
        return replace(self, data={**self.data, "prepare": prepare})

    def why_beats_are_unused(self, setting: str) -> str:
        """Return the warning that the user's edited beat times have no effect on this model."""
        name = in_plain_words(self.data["name"])
        return f"{setting} has no effect: a model on {name} uses no beats of {self.sound} sounds."

    def key(self, sha256: str, sample_rate: float, channel: Channel = None) -> str:
        """Return the cache key of a recording's images or features, from its file's hash."""
        version, source = self.representation.version, self.representation.source
        recipe = (
            self.data["function"] + source,
            version,
            self.settings,
            self.sound,
            _REVISION,
            channel,
        )
        # A plug-in's function may serve as images or as features, so the key must say which.
        kind = [self.data["kind"]] if source else []
        return fingerprint(sha256, float(sample_rate), recipe, *kind)

    def check(self) -> None:
        """Raise if a ``data.*`` setting does not fit the function that ``data.function`` names."""
        try:
            signature = inspect.signature(self.representation.function)
            signature.bind(None, None, sound=self.sound, **self.settings)
        except TypeError as error:
            raise KshfError(
                f"data={self.data['name']} does not fit {self.data['function']}(signal, "
                f"sample_rate, *, sound, ...): {error}"
            ) from None

    def render(self, signal: Signal, sample_rate: int) -> Array:
        """Compute a recording's images or features, as a structured array with a row per sample."""
        function = self.representation.function
        samples = function(signal, sample_rate, sound=self.sound, **self.settings)
        kind = self.data["kind"]
        fields = (samples.dtype.names or ()) if isinstance(samples, np.ndarray) else ()
        is_table = isinstance(samples, pd.DataFrame)
        if not (is_table if kind == "features" else kind.removesuffix("s") in fields):
            raise KshfError(
                f"{self.data['function']} gave a {type(samples).__name__}. With data.kind=features "
                "it must give a DataFrame, and with data.kind=images kshf.images.picture's, and "
                "with data.kind=waveforms kshf.images.waveform's"
            )
        if not len(samples):
            raise SegmentationError("it gave no samples")
        if kind == "waveforms":
            self._check_waveforms(samples)
        if not is_table:
            return samples
        if not np.isfinite(samples.to_numpy(dtype=float)).all():
            raise RecordingError("its features are not finite", "non_finite")
        return np.asarray(samples.astype(float).to_records(index=False))

    def _check_waveforms(self, samples: Array) -> None:
        given, expected = samples["sample_rate"][0], waveform_rate(self.data)
        if given != expected:
            raise KshfError(
                f"{self.data['function']} gave waveforms at {given:g} Hz. It must resample every "
                f"recording to data.prepare.rate, which is {expected} Hz"
            )
        if not np.isfinite(samples["waveform"]).all():
            raise RecordingError("its waveforms are not finite", "non_finite")

    def select(self, samples: Array) -> Array:
        """Keep the columns of ``data.feature_set``, such as ``multi_scale``, if there is one."""
        sets = self.representation.feature_sets
        return samples[list(sets[self.data["feature_set"]])] if sets else samples


def render_table(
    cohort: Cohort,
    renderer: SampleRenderer,
    cache: Cache,
    threads: int | None = None,
    *,
    companions: Sequence[SampleRenderer] = (),
    follow_up: Callable[[str, Array], object] | None = None,
) -> pd.DataFrame:
    """Compute and cache the images or features of every usable recording.

    Return the cohort's table without the covariates, plus each recording's cache ``key``, its
    number of ``samples``, and a ``status`` and ``problem`` if they could not be computed.

    While an uncached recording is in memory, the renderers in ``companions`` process it too, and
    the callback ``follow_up`` gets its key and samples. One pass is faster than several, since
    threads contend less for the GIL.
    """
    table = cohort.table.drop(columns=list(cohort.covariates))
    renderer.check()

    def render_uncached(row: Any, key: str) -> Array:
        sound = cohort.read(row.path)
        for other in (each.with_beats(edited_beats(row)) for each in companions):
            with suppress(RecordingError):  # Reported later, if a model needs these images.
                own = other.key(row.sha256, row.sample_rate, cohort.store.channel_of(row.path))
                cache.remember(own, partial(other.render, *sound))
        samples = renderer.with_beats(edited_beats(row)).render(*sound)
        if follow_up:
            follow_up(key, samples)
        return samples

    def render(row: Any) -> tuple[str, int, str, str]:
        if row.status != "ok":
            return "", 0, row.status, row.problem
        key = renderer.with_beats(edited_beats(row)).key(
            row.sha256, row.sample_rate, cohort.store.channel_of(row.path)
        )
        try:
            samples = cache.remember(key, lambda: render_uncached(row, key))
        except RecordingError as error:
            return "", 0, error.status, f"{row.recording}: {error}"
        return key, len(samples), "ok", ""

    rows = list(table.itertuples())
    results = map_threads(
        render, rows, f"Rendering {in_plain_words(renderer.data['name'])}", threads
    )
    columns = ["key", "samples", "status", "problem"]
    rendered = pd.DataFrame(list(results), columns=columns, index=table.index)
    return table.assign(**{name: rendered[name] for name in columns})
