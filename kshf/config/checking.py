"""Checking a composed config against its schema, with short messages for what is wrong."""

import re
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from typing import Annotated, Any, Literal, TypeVar

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException
from pydantic import TypeAdapter, ValidationError

from kshf.config.catalogue import shipped, shipped_data
from kshf.config.links import LINKS, find_links, relinked
from kshf.config.schema import CommandConfig
from kshf.config.sections import OWNED_TRAINER_ARGUMENTS
from kshf.config.sources import choices
from kshf.config.unused_settings import interpolated_keys, report_unused
from kshf.config.values import (
    ConfigSection,
    Count,
    Flag,
    Number,
    OptionalCount,
    OptionalNumber,
    TypeDescription,
    WholeFromZero,
    is_under,
)
from kshf.errors import KshfError
from kshf.messages.wording import did_you_mean, escape_interpolations
from kshf.representation import find_representation
from kshf.runtime.plugins import import_plugin

J = TypeVar("J", bound=CommandConfig)

Problem = tuple[str, str]  # A dotted key, and the error message about it.

# Settings of the image and feature functions whose type cannot be told from their default value.
_ARGUMENT_TYPES = {
    "engine": Literal["fast", "ssqueezepy"],
    "locator": Literal["pulse", "paper"],
    "first_coefficient": WholeFromZero,
    "queries": OptionalCount,
    **dict.fromkeys(("fmin", "fmax", "bin_hz", "min_correlation"), OptionalNumber),
}

_adapter = cache(TypeAdapter)


def checked(config: Any, schema: type[J], *, in_sweep: bool = False) -> J:
    """Convert a DictConfig or nested dicts to ``schema``, and import the user's plug-ins.

    The first invalid setting raises a KshfError.
    """
    if isinstance(config, schema):
        return config
    if isinstance(config, DictConfig) and LINKS in config:  # It came from a run's config.yaml.
        config = OmegaConf.to_container(config)
    typed = _validate(config if isinstance(config, DictConfig) else relinked(config), schema)
    report_unused(typed, in_sweep=in_sweep)
    for name in typed.plugins:
        import_plugin(name)
    if typed.plugins:
        find_representation(typed.data.function, typed.plugins)
    return typed


def varied(config: J, changes: Mapping[str, Any]) -> J:
    """Copy a config with changes like ``{"seed": 1}``, updating settings that use ``${seed}``."""
    node = relinked(stored(config))
    for key, value in changes.items():
        OmegaConf.update(node, key, value, merge=False)
    return _validate(node, type(config))


def stored(config: CommandConfig) -> dict[str, Any]:
    """Return the content of a run's ``config.yaml``: values and their ``${...}`` references."""
    return _escaped(config.as_dict()) | {LINKS: config.interpolations}


def _escaped(value: Any) -> Any:
    """Escape each ``${`` in resolved values, so that reading them back does not expand it."""
    if isinstance(value, dict):
        return {name: _escaped(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_escaped(item) for item in value]
    return escape_interpolations(value) if isinstance(value, str) else value


def _validate(node: DictConfig, schema: type[J]) -> J:
    try:
        values: Any = OmegaConf.to_container(node, resolve=True, throw_on_missing=True)
    except MissingMandatoryValue as error:
        raise KshfError(f"{error.full_key} is not set") from error
    except OmegaConfBaseException as error:
        raise KshfError(f"{error.full_key}: {str(error).splitlines()[0]}") from error
    unresolved: Any = OmegaConf.to_container(node)
    links = find_links(unresolved)
    linked = interpolated_keys(links, values)
    if problem := next(problems(values, schema, linked), None):
        raise KshfError(problem[1])
    typed = schema.model_validate(values | {LINKS: links})
    if typed.benchmark:
        typed.benchmark.check_cohort(typed.cohort)
    typed.check_together()
    return typed


def problems(
    values: Mapping[str, Any], schema: type[CommandConfig], linked: Collection[str] = ()
) -> Iterator[Problem]:
    """Yield the dotted key and an error message for each invalid or unknown setting.

    Keys in ``linked`` are accepted, because other settings refer to them with ``${...}``.
    """
    try:
        yield from _unknown_keys(schema.model_validate(values), "", linked)
    except ValidationError as error:
        yield from _messages(error)
    for name in ("data", "cwt", "mfcc"):
        if isinstance(section := values.get(name), Mapping):
            function = str(section.get("function"))
            defaults = shipped_data(function) if name == "data" else shipped("check")[name]
            if defaults:
                yield from _argument_problems(section, defaults, f"{name}.", linked)


def unknown_setting(key: str, known: Collection[str]) -> str:
    """Return the message for a key that is not in ``known``, listing the valid keys beside it."""
    parent, _, name = key.rpartition(".")
    if parent == "trainer" and name in OWNED_TRAINER_ARGUMENTS:
        return f"{key} cannot be set, because kshf controls it: {OWNED_TRAINER_ARGUMENTS[name]}"
    if parent and choices(name):
        return f"unknown setting '{key}'. {name} is a group: {name}={' or '.join(choices(name))}"
    while parent and not any(is_under(name, parent) for name in known):
        parent = parent.rpartition(".")[0]
    siblings = sorted(name for name in known if name.rpartition(".")[0] == parent)
    if not siblings:
        return f"unknown setting '{key}'. {parent} is a single setting, so give its whole value"
    return f"unknown setting '{key}'.{did_you_mean(key, known)}\nChoose from: {', '.join(siblings)}"


def _messages(error: ValidationError, *parents: str) -> Iterator[Problem]:
    """Reword each of pydantic's errors for users."""
    for details in error.errors():
        key, value = ".".join(map(str, (*parents, *details["loc"]))), details["input"]
        match details["type"]:
            case "must_be":
                yield key, f"{key} must be {details['msg']}, not '{value}'"
            case "literal_error":  # pydantic lists the options as: 'a', 'b' or 'c'
                names = re.split(", | or ", details["ctx"]["expected"].replace("'", "").lower())
                hint = did_you_mean(str(value), names)
                yield key, f"{key} cannot be '{value}'.{hint}\nChoose from: {', '.join(names)}"
            case "missing":
                yield key, f"{key} is not set"
            case "value_error":
                yield key, f"{key} {details['ctx']['error']}"
            case _:
                yield key, f"{key} must be set by its parts, not to '{value}'"


def _unknown_keys(
    section: ConfigSection, prefix: str, linked: Collection[str]
) -> Iterator[Problem]:
    fields = type(section).model_fields
    known = {prefix + name for name in (*fields, *section.allowed_extra_keys) if name != LINKS}
    for key in (prefix + name for name in section.model_extra or ()):
        if not (section.allows_any_key or key in known or _is_linked(key, linked)):
            yield key, unknown_setting(key, known)
    for name in fields:
        if isinstance(part := getattr(section, name), ConfigSection):
            yield from _unknown_keys(part, f"{prefix}{name}.", linked)


def _argument_problems(
    values: Mapping[str, Any], defaults: Mapping[str, Any], prefix: str, linked: Collection[str]
) -> Iterator[Problem]:
    """Yield errors in an image or feature function's settings, judged by its YAML defaults."""
    for name, value in values.items():
        key = f"{prefix}{name}"
        if name not in defaults:
            if not _is_linked(key, linked):
                yield key, unknown_setting(key, {prefix + other for other in defaults})
        elif isinstance(defaults[name], dict) and isinstance(value, Mapping):
            yield from _argument_problems(value, defaults[name], f"{key}.", linked)
        else:
            try:
                _adapter(_argument_type(name, defaults[name])).validate_python(value, strict=True)
            except ValidationError as error:
                yield from _messages(error, key)


def _argument_type(name: str, default: Any) -> Any:
    if name in _ARGUMENT_TYPES:
        return _ARGUMENT_TYPES[name]
    if isinstance(default, dict):  # For a section, allow data.prepare=null but not data.prepare=5.
        return Annotated[
            None, TypeDescription(f"set by its parts, such as {name}.{next(iter(default))}")
        ]
    whole = WholeFromZero if default == 0 else Count
    return {bool: Flag, int: whole, float: Number}.get(type(default), Any)


def _is_linked(key: str, linked: Collection[str]) -> bool:
    return any(is_under(name, key) for name in linked)
