"""The contract of a representation: a function from one recording to its samples.

It is called as ``function(signal, sample_rate, sound=..., **settings)``, with the settings of its
file in ``conf/data``, from several threads at once. It returns either one
``kshf.images.picture`` per sample, concatenated, or a DataFrame with one row of named, finite
features per sample.
"""

import importlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from kshf.errors import KshfError

F = TypeVar("F", bound=Callable[..., Any])


class Representation(NamedTuple):
    """A registered function, and what was said of it."""

    function: Callable[..., Any]
    version: int
    feature_sets: Mapping[str, Sequence[str]]


_PACKAGES = ("kshf.images.", "kshf.features.")
_REGISTRY: dict[str, Representation] = {}


def representation(
    *, version: int, feature_sets: Mapping[str, Sequence[str]] | None = None
) -> Callable[[F], F]:
    """Register a representation. Raise ``version`` when its output changes: it keys the cache.

    ``feature_sets`` gives the columns for each value of the setting ``feature_set``. Only the
    largest set is then computed and cached, and the others are cut from it.
    """

    def register(function: F) -> F:
        name = f"{function.__module__}.{function.__name__}"
        _REGISTRY[name] = Representation(function, version, feature_sets or {})
        return function

    return register


def find_representation(name: str) -> Representation:
    """The representation of this dotted name.

    Saved models name their representation, so nothing outside kshf is ever imported here.
    """
    if name not in _REGISTRY and name.startswith(_PACKAGES):
        module = name.rpartition(".")[0]
        try:
            importlib.import_module(module)
        except ModuleNotFoundError as error:
            if not module.startswith(error.name or "?"):
                raise
    if name not in _REGISTRY:
        raise KshfError(f"{name} is not a registered representation")
    return _REGISTRY[name]
