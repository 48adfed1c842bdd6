"""The default settings that kshf ships in ``conf``, and the names of timm's models."""

import importlib.util
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from kshf.config.sources import ConfigSearchPath, choices


@cache
def _composed(primary: str, *options: str) -> Any:
    return OmegaConf.to_container(ConfigSearchPath(primary).defaults(options))


def _data_options() -> dict[str, dict[str, Any]]:
    """Return the settings of each file in ``conf/data``, composed in one Hydra call for speed."""
    names = choices("data")
    together = _composed("runner", *(f"+data@{name}={name}" for name in names))
    return {name: together[name] for name in names}


def shipped(name: str) -> dict[str, Any]:
    """Return the settings of a YAML file in kshf's ``conf``, such as ``cohort`` or ``data/logmel``.

    Interpolations are not resolved. The result is cached, so do not change it.
    """
    group, _, option = name.rpartition("/")
    if group == "data":
        return _data_options()[option]
    return _composed("train", f"{group}={option}")[group] if group else _composed(name)


def shipped_data(function: str) -> dict[str, Any] | None:
    """Return the settings of the ``conf/data`` file whose ``function`` is this one, or None."""
    for data in _data_options().values():
        if data["function"] == function and function != "???":
            return {"description": "", "simulates": "", **data}
    return None


def data_of_kind(kind: str) -> list[str]:
    """Return the choices for ``data=NAME`` of this ``kind``, such as ``images``."""
    return [name for name, data in _data_options().items() if data["kind"] == kind]


def shipped_defaults(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the default ``kshf train`` config for the model, data and so on that ``values`` names.

    For example, ``model.name: tcn`` loads ``conf/model/tcn.yaml``. A section with no such file is
    left out.
    """
    options, left_out = {"optimizer": "sgd"}, ["scheduler"]
    for group in ("model", "data", "protocol", "augment", "benchmark"):
        section = values.get(group)
        name = section.get("name") if isinstance(section, Mapping) else None
        if name in choices(group):
            options[group] = name
        elif group == "model" and name and name == values[group].get("backbone"):
            options[group] = "timm"
        else:
            left_out.append(group)
    defaults = _composed("train", *(f"{group}={name}" for group, name in options.items()))
    return {key: value for key, value in defaults.items() if key not in left_out}


def model_defaults(name: str) -> dict[str, Any]:
    """Return the resolved optimiser, scheduler and augmentation that ``model=NAME`` chooses."""
    if name not in choices("model"):
        return {}
    config = OmegaConf.create(_composed("train", f"model={name}"))
    groups = [group for group in ("optimizer", "scheduler", "augment") if config.get(group)]
    return {group: OmegaConf.to_container(config[group], resolve=True) for group in groups}


@cache
def timm_models() -> frozenset[str]:
    """Return timm's model names. They are read from its source, as importing it takes seconds."""
    spec = importlib.util.find_spec("timm")
    sources = (Path(spec.origin).parent / "models").glob("*.py") if spec and spec.origin else ()
    pattern = re.compile(r"@register_model\s+def (\w+)")
    return frozenset(name for path in sources for name in pattern.findall(path.read_text("utf-8")))
