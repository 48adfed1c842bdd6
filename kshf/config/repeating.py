"""Starting a new run from the ``config.yaml`` of an earlier one."""

from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import OmegaConf

from kshf.config.links import relinked
from kshf.errors import KshfError

REPEATED = "repeated"

GROUPS = (
    *("model", "data", "protocol", "benchmark", "augment"),
    *("optimizer", "scheduler", "callbacks", "logger"),
)
"""Config sections that are chosen by file: ``model=tcn`` loads ``conf/model/tcn.yaml``."""


def is_run_config(path: Path) -> bool:
    """Return whether a file is the ``config.yaml`` saved by a run, not one that a user wrote."""
    if not path.is_file():
        return False
    values = _read(path)
    return "defaults" not in values and {"cohort", "model", "protocol"} <= set(values)


def register_run_config(path: Path) -> None:
    """Register a run's ``config.yaml`` with Hydra as the config named "repeated", to run it again.

    Sections are registered separately, so that ``protocol=holdout`` replaces a whole section.
    """
    if not is_run_config(path):
        raise KshfError(f"{path} is not the config.yaml of a run")
    values: Any = OmegaConf.to_container(relinked(_read(path)))
    store = ConfigStore.instance()
    groups = [group for group in GROUPS if values.get(group)]
    for group in groups:
        store.store(group=group, name=REPEATED, node=values.pop(group))
    overrides = [{f"override {group}": REPEATED} for group in groups]
    # Register the remaining settings as an experiment, so that launcher=... still overrides them.
    store.store(group="experiment", name=REPEATED, node=values, package="_global_")
    overrides.append({"override experiment": REPEATED})
    store.store(name=REPEATED, node={"defaults": ["train", "_self_", *overrides]})


def _read(path: Path) -> dict[str, Any]:
    try:
        values: Any = OmegaConf.to_container(OmegaConf.load(path))
    except Exception as error:  # From the decoder, from YAML or from OmegaConf.
        raise KshfError(f"{path} cannot be read as YAML: {error}") from error
    return values if isinstance(values, dict) else {}
