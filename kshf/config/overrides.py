"""Overrides as people type them to overrides as Hydra wants them, or to a short message."""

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
from kshf.config.schema import Job
from kshf.config.sections import TRAINER_ARGUMENTS
from kshf.config.sources import CONF, Sources, choices, plugin_folders, quoted
from kshf.config.values import is_under, leaves
from kshf.errors import KshfError
from kshf.messages.console import warn
from kshf.messages.wording import TEXT_SETTINGS, did_you_mean

_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*["]"""
_MAY_BE_LISTS = ("cohort.sheet", "cohort.negative")
_LISTS_BY_COMMA = ("cohort.path", "cohort.file")  # Without one, [x] is a folder's or column's name.
_SEARCH_PATH = "hydra.searchpath"
_OPTIONAL_GROUPS = ("experiment", "launcher", "scheduler", "callbacks", "logger")
# The keys below these are arguments of a _target_, so they need no plus. The target checks them.
_OPEN = (
    "optimizer",
    "scheduler",
    "callbacks",
    "logger",
    "model.network",
    "augment.batch",
    "search.space",
)


@dataclass(frozen=True)
class Request:
    """A command line, ready for Hydra.

    ``settings`` are the keys that were typed as existing ones. In a sweep, some jobs may lack them.
    """

    sources: Sources
    overrides: list[str]
    settings: frozenset[str]

    def compose(self) -> DictConfig:
        """The config of a command line that is no sweep."""
        return self.sources.compose(self.overrides)

    def lacking(self, job: Sequence[str]) -> list[str]:
        """Those overrides of one job of a sweep that set what only other jobs have."""
        keys = {text: text.lstrip("+").partition("=")[0] for text in job}
        if self.settings.isdisjoint(keys.values()):
            return []
        groups = [text for text, key in keys.items() if self.sources.choices(key)]
        foreign = self.settings - _keys(self.sources.defaults(groups))
        return [text for text, key in keys.items() if key in foreign]


def prepare_overrides(
    typed: Sequence[str], sources: Sources, schema: type[Job], *, sweep: bool
) -> Request:
    """Quote what Hydra's grammar would reject, and check each name and value before any job."""
    overrides = [_parse(text, sweep=sweep) for text in typed]
    stated = [_values(o)[0] for o in overrides if o.key_or_group == _SEARCH_PATH]
    sources = sources.with_folders(map(str, stated[-1] if stated else sources.own_search_path()))
    plugins = [v for o in overrides if o.key_or_group == "plugins" for v in _values(o)]
    named = [str(name) for value in plugins if isinstance(value, list) for name in value]
    sources = sources.with_folders(plugin_folders(named))
    overrides = [o for o in overrides if o.key_or_group != _SEARCH_PATH]
    if _names_only_a_function(overrides):
        overrides.insert(0, _parse("data=custom", sweep=False))
    if key := _setting_of_the_stack(overrides, sources):
        warn(f"{key} is a setting of model=stack, which therefore stands in for experiment=best.")
        overrides.append(_parse("model=stack", sweep=False))

    groups = [o for o in overrides if sources.choices(o.key_or_group)]
    options = [[_group_override(o, value, sources) for value in _values(o)] for o in groups]
    # Each option is composed once; what settings exist does not depend on their combination.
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
            prepared.append(_prefix(override, sources) + line.lstrip("+"))
        elif (
            is_under(key.replace("/", "."), "hydra")
            or override.is_delete()
            or "@" in line[: line.find("=")]
        ):
            prepared.append(line)
        else:
            having = [config for config, keys in zip(configs, known, strict=True) if key in keys]
            is_open = is_under(key, *_OPEN) or (is_under(key, "data") and has_own_data)
            if not (having or is_open or line.startswith("+")):
                raise KshfError(unknown_setting(key, set().union(*known)))
            if having:
                settings.add(key)
                _check_values(override, having[0], schema)
            prepared.append(f"++{line.lstrip('+')}")
    return Request(sources, prepared, frozenset(settings))


def _names_only_a_function(overrides: Sequence[Override]) -> bool:
    """Whether a function of the user's would inherit the settings of the model's usual data."""
    typed = {override.key_or_group: _values(override) for override in overrides}
    is_own = any(not shipped_data(str(name)) for name in typed.get("data.function", ()))
    return is_own and "plugins" in typed and "data" not in typed


def _setting_of_the_stack(overrides: Sequence[Override], sources: Sources) -> str | None:
    """Commands that rely on ``experiment=best`` being ``model=stack`` must still run."""
    typed = {override.key_or_group: _values(override) for override in overrides}
    if typed.get("experiment") != ["best"] or "model" in typed:
        return None
    own, former = (_keys(sources.defaults([f"model={name}"])) for name in ("blend", "stack"))
    data, weights = typed.get("data", []), typed.get("model.weights", [])
    clues = [key for key in typed if key in former - own]
    clues += [f"data={name}" for name in data if name not in ("levels", "level_profiles")]
    clues += ["data.filters"] * (typed.get("data.filters", [32]) != [32])
    clues += [f"model.weights={w}" for w in weights if w != "murmur" and not Path(str(w)).is_dir()]
    return next(iter(clues), None)


def _parse(text: str, *, sweep: bool) -> Override:
    parser, (key, _, value) = OverridesParser.create(), text.partition("=")
    name = key.lstrip("+")
    literal = TEXT_SETTINGS.fullmatch(name) and not re.match(r"""null$|['"]|.*\$\{""", value)
    if literal and not value.strip():
        raise KshfError(f"{key} is empty; give it a value, or leave it out")
    if not literal:
        try:
            return parser.parse_overrides([text])[0]
        except HydraException:
            pass  # Most likely spaces, brackets or Chinese, which need only be quoted.
    has_items = "," in value or re.fullmatch(rf"\[({_QUOTED})\]", value)
    may_be_list = not literal or name in _MAY_BE_LISTS or (name in _LISTS_BY_COMMA and has_items)
    if may_be_list and value.startswith("[") and value.endswith("]"):
        items = re.findall(rf"(?:^|,)\s*(?:({_QUOTED})\s*(?=,|$)|([^,]*))", value[1:-1])
        value = f"[{','.join(in_quotes or _quoted([bare]) for in_quotes, bare in items)}]"
    else:
        value = _quoted(
            value.split(",") if sweep and not key.endswith("cohort.pattern") else [value]
        )
    try:
        return parser.parse_overrides([f"{key}={value}"])[0]
    except HydraException:
        raise KshfError(f"cannot read '{text}'; a setting looks like model=xception") from None


def _quoted(values: Sequence[str]) -> str:
    return ",".join(quoted(re.sub(r"""^(['"])(.*)\1$""", r"\2", value.strip())) for value in values)


def _values(override: Override) -> list[Any]:
    if override.is_delete():
        return []
    values: list[Any]
    if override.is_discrete_sweep():
        values = list(override.sweep_iterator()) if "glob(" not in str(override.input_line) else []
    else:
        values = [] if override.is_sweep_override() else [override.value()]
    return [_unquoted(value) for value in values]


def _unquoted(value: Any) -> Any:
    if isinstance(value, list):
        return [_unquoted(item) for item in value]
    if isinstance(value, dict):
        return {name: _unquoted(item) for name, item in value.items()}
    return value.text if isinstance(value, QuotedString) else value


def _prefix(override: Override, sources: Sources) -> str:
    """Our groups are in the defaults list already, so only a group of the user's keeps its plus."""
    is_ours = bool(choices(override.key_or_group))
    return "+" if override.is_add() and not is_ours else ""


def _group_override(override: Override, value: Any, sources: Sources) -> str:
    group = override.key_or_group
    if isinstance(value, list):
        option = f"[{','.join(_choice(group, str(name), sources) for name in value)}]"
    elif value is None and group in _OPTIONAL_GROUPS:
        return ""
    else:
        option = _choice(group, str(value), sources)
    return f"{_prefix(override, sources)}{group}={option}"


def _choice(group: str, name: str, sources: Sources) -> str:
    """A group's option. Any timm architecture becomes an option of ``model`` on first mention."""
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


def _check_values(override: Override, config: DictConfig, schema: type[Job]) -> None:
    """A bad value stops a sweep before its first job."""
    *parents, name = override.key_or_group.split(".")
    for value in _values(override):
        if isinstance(value, dict) or "${" in str(value):
            continue
        values: Any = OmegaConf.to_container(config)
        section = values
        for parent in parents:
            section = section[parent]
        section[name] = value
        if message := dict(problems(values, schema, [override.key_or_group])).get(
            override.key_or_group
        ):
            raise KshfError(message)


def _keys(config: DictConfig) -> set[str]:
    """Every dotted key that a config has, groups of settings included."""
    values: Any = OmegaConf.to_container(config)
    keys = [key for key, _ in leaves(values)]
    keys += [f"trainer.{name}" for name in TRAINER_ARGUMENTS if "trainer" in values]
    return {key.rsplit(".", cuts)[0] for key in keys for cuts in range(key.count(".") + 1)}
