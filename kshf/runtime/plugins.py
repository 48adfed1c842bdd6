"""The user's own modules. A saved model can name them, but only the user can allow them."""

import hashlib
import importlib
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from kshf.errors import KshfError


def import_plugin(name: str) -> ModuleType:
    """A module that is installed, or that lies in the current folder."""
    search_current_folder()
    try:
        return importlib.import_module(name)
    except (ImportError, TypeError, ValueError) as error:
        raise KshfError(f"the plug-in {name} cannot be imported: {error}") from error


def search_current_folder() -> None:
    """``python -m kshf`` finds modules in the current folder, so the ``kshf`` script should too."""
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)


def owner(name: str, plugins: Iterable[str]) -> str | None:
    """The plug-in that a dotted name lies in."""
    return next((plugin for plugin in plugins if f"{name}.".startswith(f"{plugin}.")), None)


def locate(name: str, plugins: Sequence[str]) -> Any:
    """A class or function that one of ``plugins`` defines, and does not merely import."""
    module, _, attribute = name.rpartition(".")
    if not owner(module, plugins):
        top = name.partition(".")[0]
        raise KshfError(
            f"{name} lies outside the allowed plug-ins. If you trust {top}, allow it: "
            f"plugins=[{top}] for training, --plugin {top} for a saved model"
        )
    found = getattr(import_plugin(module), attribute, None)
    if not owner(getattr(found, "__module__", None) or "", plugins):
        raise KshfError(f"the plug-in {module} defines no {attribute}")
    return found


def targets(settings: Any) -> Iterator[str]:
    """Every ``_target_`` in these settings, however deep."""
    if isinstance(settings, Mapping):
        if "_target_" in settings:
            yield str(settings["_target_"])
        settings = list(settings.values())
    if isinstance(settings, list):
        for item in settings:
            yield from targets(item)


def source_digest(name: str) -> str:
    """Identifies the code of an imported module or package.

    Code that was typed into a notebook has no file, and all of it looks the same here.
    """
    module = sys.modules.get(name)
    files = [path for root in getattr(module, "__path__", ()) for path in Path(root).rglob("*.py")]
    files = files or [Path(getattr(module, "__file__", None) or "")]
    digest = hashlib.sha256()
    for path in sorted(filter(Path.is_file, files)):
        digest.update(path.read_bytes())
    return digest.hexdigest()
