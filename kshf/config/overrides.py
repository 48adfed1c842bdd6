"""Checks the ``key=value`` overrides that a user typed, and rewrites them in Hydra's syntax."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf

from kshf.config.catalogue import shipped_data, timm_models
from kshf.config.checking import problems, unknown_setting
from kshf.config.schema import CommandConfig
from kshf.config.sections import TRAINER_ARGUMENTS
from kshf.config.sources import CONF, ConfigSearchPath, choices, plugin_folders, quoted
from kshf.config.values import is_under, leaves
from kshf.errors import KshfError
from kshf.messages.console import warn
from kshf.messages.wording import TEXT_SETTINGS, did_you_mean, shared_setting

_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*["]"""
_MAY_BE_LISTS = ("cohort.sheet", "cohort.negative")
# Here [a,b] and ["a"] are lists, but [a] stays text, since it may be a folder's or column's name.
_LISTS_BY_COMMA = ("cohort.path", "cohort.file")
_SEARCH_PATH = "hydra.searchpath"
_OPTIONAL_GROUPS = ("experiment", "benchmark", "launcher", "scheduler", "callbacks", "logger")
# Users may add keys to these sections without Hydra's + prefix. The class that receives the keys,
# or the hyperparameter search, checks them.
_OPEN_SECTIONS = (
    "optimizer",
    "scheduler",
    "callbacks",
    "logger",
    "model.method",
    "model.network",
    "augment.batch",
    "search.space",
    "cohort.sources",
    "cohort.label_map",
)


@dataclass(frozen=True)
class PreparedOverrides:
    """Checked ``key=value`` overrides, ready for Hydra, with the YAML folders that they apply to.

    ``settings`` holds the overridden keys, such as ``model.epochs``, that exist in the defaults of
    at least one job of a sweep.
    """

    sources: ConfigSearchPath
    overrides: list[str]
    settings: frozenset[str]

    def compose(self) -> DictConfig:
        """Return the config with the overrides applied. Each must have one value, not a sweep."""
        return self.sources.compose(self.overrides)

    def inapplicable(self, job: Sequence[str]) -> list[str]:
        """Return the overrides that do not apply to one job of a sweep, such as ``model.epochs=5``
        for the SVM in ``model=tcn,bo_svm``."""
        keys = {text: text.lstrip("+").partition("=")[0] for text in job}
        if self.settings.isdisjoint(keys.values()):
            return []
        groups = [text for text, key in keys.items() if self.sources.choices(key)]
        foreign = self.settings - _keys(self.sources.defaults(groups))
        return [text for text, key in keys.items() if key in foreign]


def prepare_overrides(
    typed: Sequence[str], sources: ConfigSearchPath, schema: type[CommandConfig], *, sweep: bool
) -> PreparedOverrides:
    """Check each typed ``key=value`` before any job starts, and quote values Hydra cannot parse."""
    overrides = [_parse(text, sweep=sweep) for text in typed]
    stated = [_values(o)[0] for o in overrides if o.key_or_group == _SEARCH_PATH]
    sources = sources.with_folders(map(str, stated[-1] if stated else sources.own_search_path()))
    plugins = [v for o in overrides if o.key_or_group == "plugins" for v in _values(o)]
    named = [str(name) for value in plugins if isinstance(value, list) for name in value]
    sources = sources.with_folders(plugin_folders(named))
    overrides = [o for o in overrides if o.key_or_group != _SEARCH_PATH]
    given = {override.key_or_group: _values(override) for override in overrides}
    has_own_function = any(not shipped_data(str(name)) for name in given.get("data.function", ()))
    if has_own_function and "plugins" in given and "data" not in given:
        # Select data=custom, or the user's data.function would get the default data's arguments.
        given["data"] = ["custom"]
        overrides.insert(0, _parse("data=custom", sweep=False))
    if key := _stack_only_override(given, sources):
        warn(f"{key} is a setting of model=stack, so that model is used for experiment=best.")
        overrides.append(_parse("model=stack", sweep=False))

    groups = [o for o in overrides if sources.choices(o.key_or_group)]
    options = [[_group_override(o, value, sources) for value in _values(o)] for o in groups]
    # Load the defaults of each swept choice (model=a,b) once, to learn which keys are valid.
    configs = [
        sources.defaults(name for name in names if name)
        for names in list(zip_longest(*options)) or [()]
    ]
    known = [_keys(config) for config in configs]
    functions = (OmegaConf.select(config, "data.function") for config in configs)
    has_own_data = not all(shipped_data(str(function)) for function in functions)
    prepared, settings = [], set()
    for override in overrides:
        key, line = override.key_or_group, str(override.input_line)
        if override in groups:
            prepared.append(_prefix(override) + line.lstrip("+"))
        elif (
            is_under(key.replace("/", "."), "hydra")
            or override.is_delete()
            or "@" in line[: line.find("=")]
        ):
            prepared.append(line)
        else:
            having = [config for config, keys in zip(configs, known, strict=True) if key in keys]
            is_open = is_under(key, *_OPEN_SECTIONS) or (is_under(key, "data") and has_own_data)
            if not (having or is_open or line.startswith("+")):
                raise KshfError(unknown_setting(key, set().union(*known)))
            if having:
                settings.add(key)
                _check_values(override, having[0], schema)
            prepared.append(f"++{line.lstrip('+')}")
    return PreparedOverrides(sources, prepared, frozenset(settings))


def _stack_only_override(given: dict[str, list[Any]], sources: ConfigSearchPath) -> str | None:
    """Return an override of ``experiment=best`` that is valid only with ``model=stack``, if any.

    ``experiment=best`` used to select ``model=stack``, and commands written then must still run.
    """
    if given.get("experiment") != ["best"] or "model" in given:
        return None
    blend, stack = (_keys(sources.defaults([f"model={name}"])) for name in ("blend", "stack"))
    data, weights = given.get("data", []), given.get("model.weights", [])
    stack_only = [key for key in given if key in stack - blend]
    stack_only += [f"data={name}" for name in data if name not in ("levels", "level_profiles")]
    if given.get("data.filters", [32]) != [32]:
        stack_only.append("data.filters")
    stack_only += [
        f"model.weights={w}"
        for w in weights
        if w not in ("murmur", "murmur_v1") and not Path(str(w)).is_dir()
    ]
    return next(iter(stack_only), None)


def _parse(text: str, *, sweep: bool) -> Override:
    parser, (key, _, value) = OverridesParser.create(), text.partition("=")
    name = key.lstrip("+")
    if not (name.count(".") == 2 and value.startswith("{")):  # Not cohort.sources.a={...}
        name = shared_setting(name)
    literal = TEXT_SETTINGS.fullmatch(name) and not re.match(r"""null$|['"]|.*\$\{""", value)
    if literal and not value.strip():
        raise KshfError(f"{key} is empty; give it a value, or leave it out")
    if not literal:
        try:
            return parser.parse_overrides([text])[0]
        except HydraException:
            pass  # The value probably has spaces, brackets or Chinese; it is quoted below.
    has_items = "," in value or re.fullmatch(rf"\[({_QUOTED})\]", value)
    may_be_list = not literal or name in _MAY_BE_LISTS or (name in _LISTS_BY_COMMA and has_items)
    if may_be_list and value.startswith("[") and value.endswith("]"):
        items = re.findall(rf"(?:^|,)\s*(?:({_QUOTED})\s*(?=,|$)|([^,]*))", value[1:-1])
        value = f"[{','.join(in_quotes or _quoted([bare]) for in_quotes, bare in items)}]"
    else:
        is_split = sweep and not name.endswith(("cohort.pattern", "cohort.label_map"))
        value = _quoted(value.split(",") if is_split else [value])
    try:
        return parser.parse_overrides([f"{key}={value}"])[0]
    except HydraException:
        raise KshfError(f"cannot read '{text}'; a setting looks like model=xception") from None


def _quoted(values: Sequence[str]) -> str:
    return ",".join(quoted(re.sub(r"""^(['"])(.*)\1$""", r"\2", value.strip())) for value in values)


def _values(override: Override) -> list[Any]:
    if override.is_delete():
        return []
    if not override.is_sweep_override():
        return [_unquoted(override.value())]
    is_listed = override.is_discrete_sweep() and "glob(" not in str(override.input_line)
    return [_unquoted(value) for value in override.sweep_iterator()] if is_listed else []


def _unquoted(value: Any) -> Any:
    if isinstance(value, list):
        return [_unquoted(item) for item in value]
    if isinstance(value, dict):
        return {name: _unquoted(item) for name, item in value.items()}
    return value.text if isinstance(value, QuotedString) else value


def _prefix(override: Override) -> str:
    """Keep a typed "+" only for a user's own Hydra group; ``+model=tcn`` becomes ``model=tcn``."""
    return "+" if override.is_add() and not choices(override.key_or_group) else ""


def _group_override(override: Override, value: Any, sources: ConfigSearchPath) -> str:
    group = override.key_or_group
    if isinstance(value, list):
        option = f"[{','.join(_check_option(group, str(name), sources) for name in value)}]"
    elif value is None and group in _OPTIONAL_GROUPS:
        return ""
    else:
        option = _check_option(group, str(value), sources)
    return f"{_prefix(override)}{group}={option}"


def _check_option(group: str, name: str, sources: ConfigSearchPath) -> str:
    """Return ``name`` if ``group=name`` is a valid choice, and raise otherwise.

    A timm model has no YAML file, so it is registered with Hydra here.
    """
    options = sources.choices(group)
    files = [folder / group / f"{name}.yaml" for folder in sources.folders]
    if files := [file for file in files if file.is_file()]:
        if hidden := [file for file in files[1:] if not file.is_relative_to(CONF)]:
            warn(f"{hidden[0]} is not read, since {files[0]} has the same name. Rename yours.")
        return name
    if group == "model" and name.partition(".")[0] in timm_models():
        node = {"defaults": ["timm", "_self_"], "backbone": name}
        ConfigStore.instance().store(group="model", name=name, node=node)
        return name
    others = ", or any timm model" if group == "model" else ""
    raise KshfError(
        f"unknown {group} '{name}'.{did_you_mean(name, options)}\n"
        f"Choose from: {', '.join(options)}{others}"
    )


def _check_values(override: Override, config: DictConfig, schema: type[CommandConfig]) -> None:
    """Raise if a value of the override is invalid, so that a sweep stops before its first job."""
    key = override.key_or_group
    *parents, name = key.split(".")
    for value in _values(override):
        if isinstance(value, dict) or "${" in str(value):
            continue
        values: Any = OmegaConf.to_container(config)
        section = values
        for parent in parents:
            section = section[parent]
        section[name] = value
        if message := dict(problems(values, schema, [key])).get(key):
            raise KshfError(message)


def _keys(config: DictConfig) -> set[str]:
    """Return every dotted key of a config, sections too: both ``model`` and ``model.epochs``."""
    values: Any = OmegaConf.to_container(config)
    keys = [key for key, _ in leaves(values)]
    keys += [f"trainer.{name}" for name in TRAINER_ARGUMENTS if "trainer" in values]
    return {key.rsplit(".", cuts)[0] for key in keys for cuts in range(key.count(".") + 1)}
