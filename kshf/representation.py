"""The contract of a representation: a function from one recording to its samples.

It is called as ``function(signal, sample_rate, sound=..., **settings)``, with the settings of its
file in ``conf/data``, from several threads at once. It returns either one
``kshf.images.picture`` or one ``kshf.images.waveform`` per sample, concatenated, or a DataFrame
with one row of named, finite features per sample.
"""

import importlib
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeVar

from kshf.errors import KshfError
from kshf.runtime.plugins import locate, plugin_of, source_digest

F = TypeVar("F", bound=Callable[..., Any])


class Shading(NamedTuple):
    """How an image's colours encode loudness, so that augmentation can convert them to decibels."""

    colours: Literal["grey", "jet"]
    range_db: float | None
    """The dB from the darkest to the brightest colour; ``None`` if colours are linear amplitude."""


ShadingOf = Callable[[Mapping[str, Any]], Shading]
UsesBeats = Callable[[str, Mapping[str, Any]], bool]


class Representation(NamedTuple):
    """A function from a recording to images or features, with its ``@representation`` arguments."""

    function: Callable[..., Any]
    version: int
    feature_sets: Mapping[str, Sequence[str]]
    source: str = ""
    """For a plug-in's function, a hash of its source file, so an edit invalidates the cache."""
    shading: ShadingOf | None = None
    uses_beats: UsesBeats | None = None


_PACKAGES = ("kshf.images.", "kshf.features.")
_REGISTRY: dict[str, Representation] = {}
_PLAIN_WORDS = {
    "level_waveforms": "sound levels and waveforms",
    "level_profiles": "sound-level features",
    "logmel_profiles": "log-mel features",
}


def in_plain_words(text: str) -> str:
    """Replace names such as ``level_profiles`` by plain words, in a text that users will read."""
    return re.sub(r"\w+", lambda word: _PLAIN_WORDS.get(word[0], word[0]), text)


def network_inputs(samples: Any) -> Any:
    """Return what a network is fed from a record array: its "image" field, or else "waveform"."""
    return samples["image" if "image" in samples.dtype.names else "waveform"]


def waveform_rate(data: Mapping[str, Any]) -> int:
    """Return the waveforms' sample rate in Hz: ``data.prepare.rate``, or 4000 by default."""
    return (data.get("prepare") or {}).get("rate", 4000)


def if_korotkoff(sound: str, settings: Mapping[str, Any]) -> bool:
    """Pass this as ``uses_beats`` if beat times are used for Korotkoff but not for heart sounds."""
    return sound == "korotkoff"


def representation(
    *,
    version: int,
    feature_sets: Mapping[str, Sequence[str]] | None = None,
    shading: ShadingOf | None = None,
    uses_beats: UsesBeats | None = None,
) -> Callable[[F], F]:
    """Register a function from a recording to its samples, for use as ``data.function``.

    Parameters
    ----------
    version : raise it when the function's output changes. It keys the cache.
    feature_sets : the columns for each value of the setting ``feature_set``. Only the largest set
        is then computed and cached, and the others are cut from it.
    shading : how a window's colours stand for decibels, as a function of its settings. Windows
        that state it can take ``augment=sound``.
    uses_beats : a function of the sound and the settings that says whether located beats are used.
        If so, edited ones (``cohort.beats``) arrive in the setting ``prepare`` as ``beat_times_s``.

    Examples
    --------
    >>> import pandas as pd
    >>> @representation(version=1)
    ... def length(signal, sample_rate, *, sound):
    ...     return pd.DataFrame({"seconds": [len(signal) / sample_rate]})
    >>> length([0] * 8000, 4000, sound="heart").seconds.item()
    2.0
    """

    def register(function: F) -> F:
        name = f"{function.__module__}.{function.__name__}"
        source = "" if name.startswith(_PACKAGES) else source_digest(function.__module__)
        _REGISTRY[name] = Representation(
            function, version, feature_sets or {}, source, shading, uses_beats
        )
        return function

    return register


def find_representation(name: str, plugins: Sequence[str] = ()) -> Representation:
    """Return the ``@representation`` function (sound to images or features) at this import path.

    The path may come from a saved model, so for safety only kshf and ``plugins`` are imported.
    """
    module = name.rpartition(".")[0]
    if name not in _REGISTRY and name.startswith(_PACKAGES):
        try:
            importlib.import_module(module)
        except ModuleNotFoundError as error:
            if not module.startswith(error.name or "?"):
                raise
    elif name not in _REGISTRY and plugin_of(name, plugins):
        function = locate(name, plugins)  # A package may re-export it under a shorter path.
        if matches := [each for each in _REGISTRY.values() if each.function is function]:
            _REGISTRY[name] = matches[0]
    if name not in _REGISTRY:
        raise KshfError(
            f"{name} is not a registered representation. One of your own needs the decorator "
            "@representation, and its module allowed as a plug-in"
        )
    return _REGISTRY[name]
