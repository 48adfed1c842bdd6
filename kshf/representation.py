"""The contract of a representation: a function from one recording to its samples.

It is called as ``function(signal, sample_rate, sound=..., **settings)``, with the settings of its
file in ``conf/data``, from several threads at once. It returns either one
``kshf.images.picture`` per sample, concatenated, or a DataFrame with one row of named, finite
features per sample.
"""

import importlib
from collections.abc import Callable
from typing import Any, TypeVar

from kshf.errors import KshfError

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGES = ("kshf.images.", "kshf.features.")
_REGISTRY: dict[str, tuple[Callable[..., Any], int]] = {}


def representation(*, version: int) -> Callable[[F], F]:
    """Register a representation. Raise ``version`` when its output changes: it keys the cache."""

    def register(function: F) -> F:
        _REGISTRY[f"{function.__module__}.{function.__name__}"] = (function, version)
        return function

    return register


def find_representation(name: str) -> tuple[Callable[..., Any], int]:
    """The registered function of this dotted name, and its version.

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
