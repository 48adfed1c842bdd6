"""Imports the user's plug-in modules. A saved model may use only those that the user allows."""

import hashlib
import importlib
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from kshf.errors import KshfError


def import_plugin(name: str) -> ModuleType:
    """Import a module that is installed or in the current folder."""
    search_current_folder()
    try:
        return importlib.import_module(name)
    except (ImportError, TypeError, ValueError) as error:
        raise KshfError(f"the plug-in {name} cannot be imported: {error}") from error


def search_current_folder() -> None:
    """Add the current folder to ``sys.path``, as ``python -m kshf`` does."""
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)


def plugin_of(name: str, plugins: Iterable[str]) -> str | None:
    """Return the plug-in that an import path lies in (``lab`` for ``lab.nets.Net``), or None."""
    return next((plugin for plugin in plugins if f"{name}.".startswith(f"{plugin}.")), None)


def locate(name: str, plugins: Sequence[str]) -> Any:
    """Import a class or function by its dotted path. Raise unless an allowed plug-in defines it."""
    module, _, attribute = name.rpartition(".")
    if not plugin_of(module, plugins):
        top = name.partition(".")[0]
        raise KshfError(
            f"{name} lies outside the allowed plug-ins. If you trust {top}, allow it: "
            f"plugins=[{top}] for training, --plugin {top} for a saved model"
        )
    target = getattr(import_plugin(module), attribute, None)
    if not plugin_of(getattr(target, "__module__", None) or "", plugins):
        raise KshfError(f"the plug-in {module} defines no {attribute}")
    return target


def targets(settings: Any) -> Iterator[str]:
    """Yield every ``_target_`` in nested settings."""
    if isinstance(settings, Mapping):
        if "_target_" in settings:
            yield str(settings["_target_"])
        settings = list(settings.values())
    if isinstance(settings, list):
        for item in settings:
            yield from targets(item)


def source_digest(name: str) -> str:
    """Return the SHA-256 of an imported module's or package's files. Notebook code has none."""
    module = sys.modules.get(name)
    files = [path for root in getattr(module, "__path__", ()) for path in Path(root).rglob("*.py")]
    files = files or [Path(getattr(module, "__file__", None) or "")]
    digest = hashlib.sha256()
    for path in sorted(filter(Path.is_file, files)):
        digest.update(path.read_bytes())
    return digest.hexdigest()
