"""The ``search`` section: which settings to tune, and over which values."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field

from kshf.config.values import ConfigSection, Count, is_under
from kshf.errors import KshfError

_TUNABLE = (
    "model",
    "optimizer",
    "scheduler",
    "trainer",
    "callbacks",
    "augment.batch",
    "augment.sound",
)
_NOT_TUNABLE = ("model.name", "model.method", "model.kind", "model.frozen", "model.weights")


@dataclass(frozen=True)
class SearchRange:
    """A hyperparameter's search range. Only integers are tried if both ends are integers."""

    low: float
    high: float
    log: bool = False


class SearchConfig(ConfigSection):
    """Settings of a hyperparameter search. ``space`` gives each tuned setting a list or a range."""

    space: dict[str, Any] = Field(default_factory=dict)
    trials: Count = 20
    metric: (
        Literal["auc", "accuracy", "balanced_accuracy", "brier", "kappa", "mae", "rmse", "r2"]
        | None
    ) = None
    repeats: Count = 1

    def dimensions(self) -> dict[str, SearchRange | list[Any]]:
        """Return the range or the list of values to try for each dotted key."""
        dimensions = dict(_parse_space(self.space, ""))
        for key in dimensions:
            if not is_under(key, *_TUNABLE) or key in _NOT_TUNABLE:
                raise KshfError(
                    f"search.space cannot tune {key}. It takes the settings under "
                    f"{', '.join(_TUNABLE)}, other than {', '.join(_NOT_TUNABLE)}"
                )
        return dimensions


def _parse_space(
    space: Mapping[str, Any], prefix: str
) -> Iterator[tuple[str, SearchRange | list[Any]]]:
    for name, value in space.items():
        key = f"{prefix}{name}"
        if isinstance(value, Mapping) and value and not {"low", "high"} & set(value):
            yield from _parse_space(value, f"{key}.")
        elif isinstance(value, list) and value:
            yield key, value
        elif _is_range(value):
            yield key, SearchRange(**value)
        else:
            raise KshfError(
                f"search.space.{key} must be a list of values, or a range such as "
                f"{{low:0.001,high:0.1,log:true}} with low under high, not '{value}'"
            )


def _is_range(value: Any) -> bool:
    if not isinstance(value, Mapping) or set(value) - {"log"} != {"low", "high"}:
        return False
    low, high, log = value["low"], value["high"], value.get("log", False)
    is_numeric = {type(low), type(high)} <= {int, float} and isinstance(log, bool)
    return is_numeric and low < high and (low > 0 or not log)
