"""What the schema is made of: sections, and kinds of value that word their own refusal."""

from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, ConfigDict, PlainValidator

from kshf.messages.wording import did_you_mean


class Section(BaseModel):
    """Typed settings. Keys beyond the fields are kept, for ``checking`` to judge."""

    model_config = ConfigDict(extra="allow", frozen=True, defer_build=True)

    is_open: ClassVar[bool] = False
    """Whether other keys are handed on to code that checks them itself."""

    def other_keys(self) -> frozenset[str]:
        """Keys that are allowed, though they are no fields."""
        return frozenset()

    def as_dict(self) -> dict[str, Any]:
        """The settings as plain values."""
        return self.model_dump(by_alias=True, exclude_unset=True, warnings=False)


class Rule(PlainValidator):
    """A kind of value. Nothing is converted: ``"5"`` is no number and ``1`` is not true."""

    def __init__(self, kind: str, test: Callable[[Any], bool]) -> None:
        super().__init__(self.check)
        object.__setattr__(self, "kind", kind)
        object.__setattr__(self, "test", test)

    kind: str
    test: Callable[[Any], bool]

    def check(self, value: Any) -> Any:
        """The value, if it is of this kind."""
        if not self.test(value):
            raise ValueError(self.refusal(value))
        return value

    def refusal(self, value: Any) -> str:
        """What follows the setting's name in the message."""
        return f"must be {self.kind}, not '{value}'"

    def or_null(self) -> "Rule":
        """The same, or unset."""
        return Rule(f"{self.kind}, or null", lambda value: value is None or self.test(value))


class OneOf(Rule):
    """One of a few words."""

    names: list[str]

    def __init__(self, *options: Any) -> None:
        names = [str(option).lower() for option in options if option is not None]
        super().__init__(f"one of {', '.join(names)}", lambda value: value in options)
        object.__setattr__(self, "names", names)

    def refusal(self, value: Any) -> str:
        hint = did_you_mean(str(value), self.names)
        return f"cannot be '{value}'.{hint}\nChoose from: {', '.join(self.names)}"


def whole(lowest: int) -> Rule:
    """A whole number of at least ``lowest``."""
    return Rule(f"a whole number from {lowest}", lambda v: type(v) is int and lowest <= v < 2**32)


NUMBER = Rule("a number, zero or more", lambda v: type(v) in (int, float) and 0 <= v < 1e300)
SHARE = Rule("a share between 0 and 1", lambda v: type(v) is float and 0 < v < 1)
FLAG = Rule("true or false", lambda v: isinstance(v, bool))
TEXT = Rule("text", lambda v: isinstance(v, str))
NAMES = Rule("a list of names", lambda v: type(v) is list and all(type(n) is str for n in v))
TARGET = Rule(
    "a group of settings with a _target_",
    lambda v: isinstance(v, dict) and isinstance(v.get("_target_"), str),
)

Count = Annotated[int, whole(1)]
Seed = Annotated[int, whole(0)]
Number = Annotated[float, NUMBER]
Fraction = Annotated[float, Rule("a number from 0 to 1", lambda v: NUMBER.test(v) and v <= 1)]
Flag = Annotated[bool, FLAG]
Text = Annotated[str, TEXT]
OptionalText = Annotated[str | None, TEXT.or_null()]
Names = Annotated[list[str], NAMES]
Target = Annotated[dict[str, Any], TARGET]
"""A class or function by its dotted name in ``_target_``, beside its arguments."""


def leaves(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each setting under its dotted key. A list is one setting."""
    for name, value in values.items():
        if isinstance(value, Mapping) and value:
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def is_under(key: str, *parents: str) -> bool:
    """Whether a dotted key is one of ``parents``, or lies below one."""
    return f"{key}.".startswith(tuple(f"{parent}." for parent in parents))
