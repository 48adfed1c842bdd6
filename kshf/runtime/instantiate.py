"""Builds objects from Hydra ``_target_`` settings."""

import inspect
from collections.abc import Mapping
from typing import Any

from hydra.utils import get_object, instantiate

from kshf.errors import KshfError


def build(
    key: str, settings: Mapping[str, Any], *arguments: Any, offered: Mapping[str, Any] | None = None
) -> Any:
    """Create the object that ``settings["_target_"]`` names. Errors name the setting ``key``.

    ``offered`` holds optional keyword arguments. Each is passed only if the class accepts it and
    ``settings`` does not set it.
    """
    try:
        taken = inspect.signature(get_object(settings["_target_"])).parameters if offered else {}
        extras = {n: v for n, v in (offered or {}).items() if n in taken and n not in settings}
        # Pass arguments outside Hydra, or an optimizer would get copies of the network's weights.
        return instantiate(dict(settings), _convert_="all", _partial_=True)(*arguments, **extras)
    except Exception as error:  # A constructor may raise anything, and Hydra wraps some of it.
        raise KshfError(f"{key}: {error.__cause__ or error}") from error
