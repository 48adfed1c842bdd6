"""The base class of config sections, the types of their values, and helpers for dotted keys."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, GetCoreSchemaHandler


class ConfigSection(BaseModel):
    """A group of typed settings. Values are not converted: ``"5"`` is no number, ``1`` is not true.

    Keys that are not fields are kept, and :mod:`kshf.config.checking` reports the unknown ones.
    """

    model_config = ConfigDict(strict=True, extra="allow", frozen=True, defer_build=True)

    allows_any_key: ClassVar[bool] = False  # True if other code checks the extra keys.
    allowed_extra_keys: ClassVar[frozenset[str]] = frozenset()

    def as_dict(self) -> dict[str, Any]:
        """Return the settings that were given, as plain values."""
        return self.model_dump(by_alias=True, exclude_unset=True, warnings=False)


@dataclass(frozen=True)
class TypeDescription:
    """Describes a setting's valid values, for "X must be ..." errors and ``docs/settings.md``.

    Put it last in ``Annotated``: it replaces pydantic's errors for the type by one with this text.
    """

    text: str

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        error = {"custom_error_type": "must_be", "custom_error_message": self.text}
        return {"type": "custom-error", "schema": handler(source), **error}


def _require_target(settings: dict[Any, Any]) -> dict[Any, Any]:
    if not isinstance(settings.get("_target_"), str):
        raise ValueError("no _target_")
    return settings


Whole = Annotated[int, Field(lt=2**32)]
Count = Annotated[Whole, Field(ge=1), TypeDescription("a whole number from 1")]
OptionalCount = Annotated[Count | None, TypeDescription("a whole number from 1, or null")]
WholeFromZero = Annotated[Whole, Field(ge=0), TypeDescription("a whole number from 0")]
WholeFromTwo = Annotated[Whole, Field(ge=2), TypeDescription("a whole number from 2")]
OptionalFromTwo = Annotated[WholeFromTwo | None, TypeDescription("a whole number from 2, or null")]

# With float alone, pydantic would turn 1 into 1.0, which changes the hash in a run's folder name.
Number = Annotated[int | float, Field(ge=0, lt=1e300), TypeDescription("a number, zero or more")]
OptionalNumber = Annotated[Number | None, TypeDescription("a number, zero or more, or null")]
Fraction = Annotated[Number, Field(le=1), TypeDescription("a number from 0 to 1")]
Share = Annotated[float, Field(gt=0, lt=1), TypeDescription("a share between 0 and 1")]
OptionalShare = Annotated[Share | None, TypeDescription("a share between 0 and 1, or null")]

Flag = Annotated[bool, TypeDescription("true or false")]
Text = Annotated[str, TypeDescription("text")]
OptionalText = Annotated[str | None, TypeDescription("text, or null")]
Names = Annotated[list[str], TypeDescription("a list of names")]

# A class or function, named by its import path in _target_, and its arguments.
Target = Annotated[
    dict[Any, Any],
    AfterValidator(_require_target),
    TypeDescription("a group of settings with a _target_"),
]
OptionalTarget = Annotated[
    Target | None, TypeDescription("a group of settings with a _target_, or null")
]


def leaves(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the dotted key and the value of each setting. A list counts as one setting."""
    for name, value in values.items():
        if isinstance(value, Mapping) and value:
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def is_under(key: str, *parents: str) -> bool:
    """Return whether a dotted key is one of ``parents``, or lies below one."""
    return f"{key}.".startswith(tuple(f"{parent}." for parent in parents))
