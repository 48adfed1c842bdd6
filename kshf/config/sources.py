"""Composing a config with Hydra, from kshf's YAML files and the user's."""

import importlib.util
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import hydra
import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from kshf.errors import KshfError
from kshf.runtime.plugins import search_current_folder

HYDRA_ERRORS = (HydraException, OmegaConfBaseException)

_PACKAGE = Path(__file__).parents[1]

CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
"""The folder of kshf's own YAML files: inside the package in a wheel, and beside it in a clone."""


def choices(group: str, folder: Path = CONF) -> list[str]:
    """Return the choices for ``group=NAME``: for "model", the YAML files in ``conf/model``."""
    is_group = group.isidentifier() and group != "hydra"
    return sorted(path.stem for path in (folder / group).glob("*.yaml")) if is_group else []


@dataclass(frozen=True)
class ConfigSearchPath:
    """Where Hydra finds a config: the top-level YAML file's name, and the folders to search."""

    name: str
    folders: tuple[Path, ...] = (CONF,)

    @property
    def primary_folder(self) -> Path:
        """The first folder that holds the top-level YAML file, such as ``train.yaml``."""
        holding = (f for f in self.folders if (f / f"{self.name}.yaml").is_file())
        return next(holding, self.folders[0])

    def with_folders(self, places: Iterable[str | os.PathLike[str]]) -> "ConfigSearchPath":
        """Return a copy that searches these folders last (paths, ``file://`` or ``pkg://``)."""
        folders = (*self.folders, *map(config_folder, places))
        return ConfigSearchPath(self.name, tuple(dict.fromkeys(folders)))

    def own_search_path(self) -> list[str]:
        """Return the ``hydra.searchpath`` in a user's top-level YAML file, or else []."""
        path = self.primary_folder / f"{self.name}.yaml"
        if self.primary_folder == CONF or not path.is_file():
            return []
        return list(OmegaConf.select(OmegaConf.load(path), "hydra.searchpath", default=[]))

    def choices(self, group: str) -> list[str]:
        """Return the valid names for ``group=NAME`` from all the folders; [] if it is no group."""
        return sorted({name for folder in self.folders for name in choices(group, folder)})

    def search_path(self) -> list[str]:
        """Return a ``hydra.searchpath=[...]`` override with all folders but ``primary_folder``."""
        others = [folder for folder in self.folders if folder != self.primary_folder]
        entries = ",".join(quoted(f"file://{folder}") for folder in others)
        return [f"hydra.searchpath=[{entries}]"] if others else []

    def compose(self, overrides: Sequence[str], *, with_hydra: bool = False) -> DictConfig:
        """Compose the config, even inside a running Hydra application."""
        state = GlobalHydra.instance()
        running, state.hydra = state.hydra, None
        try:
            with hydra.initialize_config_dir(str(self.primary_folder), version_base="1.3"):
                return hydra.compose(self.name, [*self.search_path(), *overrides], with_hydra)
        except HYDRA_ERRORS as error:
            raise from_hydra_error(error) from error
        except yaml.YAMLError as error:
            raise KshfError(f"a file cannot be read as YAML: {error}") from error
        finally:
            GlobalHydra.instance().hydra = running

    def defaults(self, options: Iterable[str]) -> DictConfig:
        """Return the default config for choices such as ``model=tcn``. Do not change the result.

        It is cached if only kshf's own YAML files are read, as a user's may change between calls.
        """
        compose = _compose_cached if self.folders == (CONF,) else ConfigSearchPath.compose
        return compose(self, tuple(options))

    def is_sweep(self, overrides: Sequence[str]) -> bool:
        """Return whether an ``experiment=`` or ``launcher=`` override turns on Hydra's multirun."""
        return self.compose(overrides, with_hydra=True).hydra.mode == RunMode.MULTIRUN


_compose_cached = lru_cache(maxsize=128)(ConfigSearchPath.compose)


def plugin_folders(plugins: Iterable[str]) -> list[Path]:
    """Return the ``conf`` folder of each plug-in package that has one, without importing it."""
    folders = (root / "conf" for name in plugins for root in _package_roots(name))
    return [folder for folder in folders if folder.is_dir()]


def _package_roots(name: str) -> list[Path]:
    search_current_folder()
    package, *below = name.replace("/", ".").split(".")
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return []
    return [Path(root, *below) for root in (spec and spec.submodule_search_locations) or ()]


def config_folder(place: str | os.PathLike[str]) -> Path:
    """Return the folder that a path, ``file://PATH`` or ``pkg://PACKAGE`` names."""
    text = os.fspath(place).removeprefix("file://")
    folder = Path(text).expanduser().resolve()
    if text.startswith("pkg://"):
        folder = next(iter(_package_roots(text.removeprefix("pkg://"))), folder)
    if not folder.is_dir():
        raise KshfError(f"{text} is not a folder of YAML files")
    return folder


def quoted(text: str) -> str:
    """Quote text so that Hydra's override grammar reads it literally."""
    return QuotedString(text, Quote.single).with_quotes()


def from_hydra_error(error: Exception) -> KshfError:
    """Convert an error of Hydra's to a KshfError, without its listing of the search path."""
    return KshfError(str(error).partition("\nConfig search path")[0].strip())
