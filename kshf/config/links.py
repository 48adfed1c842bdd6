"""Links: settings that take their value from others, through interpolations such as ``${seed}``.

A run's ``config.yaml`` holds resolved values, and lists the links separately. Restoring them lets
a repeated run or a search trial change ``seed`` and update every setting that uses it.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from kshf.config.catalogue import shipped_defaults

LINKS = "interpolations"

_REFERENCE = re.compile(r"\$\{(?:oc\.select:)?\s*(\.*[\w.]+)\s*[,}]")


def find_links(unresolved: Mapping[str, Any]) -> dict[str, str]:
    """Return the settings that refer to others, as in ``{"protocol.seed": "${seed}"}``."""

    def walk(node: Any, key: str) -> Iterator[tuple[str, str]]:
        if isinstance(node, dict | list):
            for name, value in node.items() if isinstance(node, dict) else enumerate(node):
                yield from walk(value, f"{key}.{name}".removeprefix("."))
        elif isinstance(node, str) and _REFERENCE.search(node):
            yield key, node

    return dict(walk(unresolved, ""))


def linked_keys(links: Mapping[str, str]) -> set[str]:
    """Return the keys referred to: ``{"seed"}`` for ``{"protocol.seed": "${seed}"}``."""
    keys = set()
    for key, text in links.items():
        for reference in _REFERENCE.findall(text):
            name = reference.lstrip(".")
            levels_up = len(reference) - len(name)
            keys.add(".".join([*key.split(".")[:-levels_up], name]))
    return keys


def relinked(resolved: Mapping[str, Any]) -> DictConfig:
    """Restore references such as ``${seed}`` in a saved config, unless that would change a value.

    They are listed under its ``interpolations`` key; without it, kshf's default ones are used.
    """
    values = dict(resolved)
    links = values.pop(LINKS) if LINKS in values else find_links(shipped_defaults(values))
    config = OmegaConf.create(values)
    for key, text in links.items():
        if (value := OmegaConf.select(config, key, default=...)) is ...:
            continue
        OmegaConf.update(config, key, text, merge=False)
        try:
            is_unchanged = OmegaConf.select(config, key) == value
        except OmegaConfBaseException:
            is_unchanged = False
        if not is_unchanged:
            OmegaConf.update(config, key, value, merge=False)
    return config
