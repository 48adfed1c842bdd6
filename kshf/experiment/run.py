"""The run folder: where each file lies, and reading a finished one. Nothing here needs torch."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from kshf.cohort import read_table
from kshf.cohort.spreadsheet import TEXT_COLUMNS
from kshf.errors import KshfError

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Run:
    """A run folder. It is finished once ``metrics.json``, which is written last, is there."""

    folder: Path

    @property
    def finished(self) -> bool:
        """Whether all folds are done and scored."""
        return (self.folder / "metrics.json").is_file()

    @property
    def model_folder(self) -> Path:
        """The self-contained saved model."""
        return self.folder / "model"

    @property
    def board_folder(self) -> Path:
        """TensorBoard's events."""
        return self.folder / "tensorboard"

    @property
    def report_path(self) -> Path:
        """The report page."""
        return self.folder / "report.html"

    def fold_path(self, name: str, suffix: str) -> Path:
        """A fold's sample predictions (``.csv``) or its record (``.json``, written last)."""
        return self.folder / "folds" / f"{name}{suffix}"

    def scratch_folder(self, name: str) -> Path:
        """Where an unfinished fold keeps its checkpoint."""
        return self.folder / "folds" / f"{name}.unfinished"

    @cached_property
    def config(self) -> dict[str, Any]:
        """Every setting, resolved."""
        return yaml.safe_load((self.folder / "config.yaml").read_text(encoding="utf-8"))

    @cached_property
    def metrics(self) -> dict[str, Any]:
        """The content of ``metrics.json``."""
        return read_versioned(self.folder / "metrics.json", FORMAT_VERSION)

    @cached_property
    def recordings(self) -> pd.DataFrame:
        """The whole cohort, with each recording's status and the manifest's other columns."""
        text = (*TEXT_COLUMNS, *self.metrics["covariates"])
        return read_table(self.folder / "recordings.csv", text)

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """Out-of-fold predictions per recording, with the ``group`` that was split by."""
        table = read_table(self.folder / "predictions.csv")
        groups = self.recordings.drop_duplicates("subject").set_index("subject").group
        return table.assign(group=table.subject.map(groups))

    @cached_property
    def subjects(self) -> pd.DataFrame:
        """Out-of-fold predictions per subject and label."""
        return read_table(self.folder / "subjects.csv")

    @cached_property
    def folds(self) -> list[dict[str, Any]]:
        """Each fold's ``seconds``, ``curves`` and ``details`` of what was fitted."""
        paths = (self.fold_path(fold_name(k), ".json") for k in range(self.metrics["folds"]))
        return [read_json(path) for path in paths]


def fold_name(fold: int) -> str:
    """The stem of a fold's files."""
    return f"fold_{fold}"


def caveats(facts: Mapping[str, Any]) -> list[str]:
    """What must be said wherever the scores of a run with these facts appear."""
    applies = {
        "synthetic data": facts["synthetic"],
        "no pretrained weights": facts["weights"] == "none",
        "leaky protocol": facts["leaky"],
        "random labels": facts["shuffled_labels"],
    }
    return [caveat for caveat, true in applies.items() if true]


def read_json(path: Path) -> Any:
    """The content of one of a run's JSON files."""
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise KshfError(f"{path} is missing or damaged ({error})") from None


def read_versioned(path: Path, newest: int) -> dict[str, Any]:
    """A JSON file of ours whose ``format_version`` this release can read."""
    content = read_json(path)
    version = content.get("format_version") if isinstance(content, dict) else None
    if version not in range(1, newest + 1):
        raise KshfError(
            f"{path} has format version {version}, and this kshf reads up to version {newest}"
        )
    return content
