"""Objects from the ``_target_`` settings that name them."""

import inspect
from collections.abc import Mapping
from typing import Any

from hydra.utils import get_object, instantiate

from kshf.errors import KshfError


def build(
    key: str, settings: Mapping[str, Any], *arguments: Any, offered: Mapping[str, Any] | None = None
) -> Any:
    """What the setting ``key`` describes, or a message that names it.

    Of ``offered``, it is given the arguments that it takes and that ``settings`` leaves open.
    """
    try:
        taken = inspect.signature(get_object(settings["_target_"])).parameters if offered else {}
        extras = {n: v for n, v in (offered or {}).items() if n in taken and n not in settings}
        # Bound first, since Hydra would copy the arguments and so cut weights off their network.
        return instantiate(dict(settings), _convert_="all", _partial_=True)(*arguments, **extras)
    except Exception as error:  # A constructor may raise anything, and Hydra wraps some of it.
        raise KshfError(f"{key}: {error.__cause__ or error}") from error
