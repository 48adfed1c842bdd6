"""Checking a group of settings, such as ``wiener``, and passing it to the function that uses it."""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from numbers import Real
from types import NoneType
from typing import Any, TypeVar, get_args

from kshf.errors import KshfError

T = TypeVar("T")
Settings = Mapping[str, Any] | None

_signature = lru_cache(inspect.signature)


def configured(
    step: Callable[..., T], name: str, settings: Settings, **fixed: Any
) -> Callable[..., T]:
    """Return ``partial(step, **settings)``, raising now on a misspelt or invalid setting."""
    parameters = _signature(step).parameters
    known = [key for key, p in parameters.items() if p.kind is p.KEYWORD_ONLY and key not in fixed]
    if not isinstance(settings, Mapping | None):
        raise KshfError(f"{name} is a group of settings: {', '.join(known)}")
    for key, value in (settings or {}).items():
        if key not in known:
            raise KshfError(f"unknown setting {name}.{key}; choose from {', '.join(known)}")
        if value is not None or NoneType not in get_args(parameters[key].annotation):
            check_number(f"{name}.{key}", value)
    return partial(step, **(settings or {}), **fixed)


def check_number(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise KshfError(f"{name} must be a number, zero or more, not {value!r}")
