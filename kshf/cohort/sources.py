"""Reading ``cohort.sources``: the name, path and settings of each cohort in a run on several."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from kshf.cohort.vocabulary import kind_of_names
from kshf.errors import KshfError
from kshf.messages.wording import did_you_mean, some_of

INHERITED = (
    *("label", "subject", "site", "file", "start", "end", "pattern", "subject_pattern", "sheet"),
    *("sound", "sample_rate", "channel", "accept_truncated", "encoding"),
)
"""Settings for which ``cohort.X`` is the default of each cohort's ``cohort.sources.NAME.X``."""

CLASS_SETTINGS = ("classes", "positive", "negative", "label_range", "label_map")
"""Not inherited: ``cohort.sources.NAME.X`` acts on one cohort, ``cohort.X`` on the merged one."""

_SETTINGS = ("path", *INHERITED, *CLASS_SETTINGS, "keep_sites")
_NAME = re.compile(r"[A-Za-z_][\w-]*", re.ASCII)  # Names that Hydra allows in a dotted key.
_PARTS_OF_ONE_COHORT = ("split", "visit", "position", "part")


def find_sources(paths: Sequence[Path], stated: object) -> dict[str, dict[str, Any]]:
    """Return {cohort name: its own settings} for a run on several cohorts, or {} for just one.

    ``paths`` are those of ``cohort.path``, and ``stated`` is ``cohort.sources``.
    """
    groups = _group_by_cohort(paths)
    if not stated and len(groups) < 2:
        return {}
    if not isinstance(stated, Mapping | None):
        raise KshfError("cohort.sources must give each cohort a name: cohort.sources.NAME.path=...")
    names = _names([group[0] for group in groups])
    sources = {name: {"path": group} for name, group in zip(names, groups, strict=True)}
    for name, settings in (stated or {}).items():
        if settings is None:
            continue
        own = dict(settings) if isinstance(settings, Mapping) else {"path": settings}
        _check_source(str(name), own, names)
        sources[name] = sources.get(name, {}) | own
    if not sources:
        raise KshfError("cohort.sources names no cohort")
    return dict(sorted(sources.items()))


def for_source(message: str, name: str) -> str:
    """In a message, rewrite settings such as ``cohort.label`` as ``cohort.sources.NAME.label``."""
    return re.sub(rf"\bcohort\.(?=({'|'.join(_SETTINGS)})\b)", f"cohort.sources.{name}.", message)


def _group_by_cohort(paths: Sequence[Path]) -> list[list[Path]]:
    """Return one list of paths per cohort. Manifests belong to the same cohort if they share a
    folder, or are named like its parts, as ``train/a.csv`` and ``test/a.csv`` are."""
    groups = defaultdict(list)
    for path in dict.fromkeys(paths):
        groups[path if path.is_dir() else path.parent].append(path)
    for names in ({folder.name for folder in groups}, {path.stem for path in paths}):
        if len(names) > 1 and kind_of_names(names) in _PARTS_OF_ONE_COHORT:
            groups = defaultdict(list, {paths[0]: list(paths)})
    for group in groups.values():
        if len(group) > 1 and any(path.is_dir() for path in group):
            raise KshfError(
                f"{some_of(map(str, group))} seem to be parts of one cohort, which may share "
                "subjects. Set cohort.path to the one folder that holds them. If they hold "
                "different people, name each as in cohort.sources.NAME.path=FOLDER"
            )
    return list(groups.values())


def _names(paths: Sequence[Path]) -> list[str]:
    """Give each cohort a unique name: its folder's, else its file's, else its relative path."""
    folders = [path if path.is_dir() else path.parent for path in paths]
    candidates = [[folder.name for folder in folders], [path.stem for path in paths]]
    if len(paths) > 1 and len({folder.anchor for folder in folders}) == 1:
        shared = os.path.commonpath(folders)
        candidates.append([os.path.relpath(folder, shared) for folder in folders])
    for written in candidates:
        names = [re.sub(r"[^\w-]+", "_", name, flags=re.ASCII).strip("_-") for name in written]
        if all(names) and len(set(names)) == len(names):
            return [name if _NAME.fullmatch(name) else f"cohort_{name}" for name in names]
    return [f"cohort_{number + 1}" for number in range(len(paths))]


def _check_source(name: str, settings: Mapping[str, Any], listed: Sequence[str]) -> None:
    key = f"cohort.sources.{name}"
    if not _NAME.fullmatch(name) or name in ("True", "False"):
        raise KshfError(f"{key}: a name starts with a letter, and has only a-z, 0-9, _ and -")
    for setting, value in settings.items():
        if setting not in _SETTINGS:
            raise KshfError(
                f"unknown setting '{key}.{setting}'.{did_you_mean(str(setting), _SETTINGS)}\n"
                f"Choose from: {', '.join(_SETTINGS)}. Other cohort settings hold for the whole run"
            )
        if setting in ("accept_truncated", "keep_sites") and not isinstance(value, bool):
            raise KshfError(f"{key}.{setting} must be true or false, not '{value}'")
    channel = settings.get("channel")
    if not (isinstance(channel, str | None) or (type(channel) is int and channel > 0)):
        raise KshfError(f"{key}.channel must be a name or a number from 1, not '{channel}'")
    if name in listed and "path" in settings:
        raise KshfError(f"cohort.path and {key}.path both give a cohort named {name}")
    if name not in listed and settings.get("path") is None:
        others = f", and cohort.path gives only {some_of(listed)}" if listed else ""
        raise KshfError(f"{key}.path is not set{others}")
