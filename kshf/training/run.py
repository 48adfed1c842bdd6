"""The folder that a training run writes: its file paths and results. It needs no torch."""

import os
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from filelock import FileLock

from kshf.cohort import read_table
from kshf.cohort.result_tables import TEXT_COLUMNS
from kshf.config.values import leaves
from kshf.evaluation.decision import apply_threshold
from kshf.evaluation.new_sites import new_site_scores
from kshf.io.atomic import is_draft
from kshf.io.versioned import read_json, read_versioned
from kshf.messages.wording import listed
from kshf.persistence.card import read_card
from kshf.representation import in_plain_words
from kshf.tasks import Task, load_task

FORMAT_VERSION = 2
"""The newest version of the run folder's format. Runs that use no newer feature are saved as 1."""

_OUTPUT_SETTINGS = ("runs_dir", "cache_dir", "cache_gb", "sounds", "fold", "report")
_SCRATCH_FILES = ("last.ckpt", "history.json", "trials.json", "attempts.json")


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
        """The folder of the saved model, which can be copied and used without the rest."""
        return self.folder / "model"

    @property
    def board_folder(self) -> Path:
        """The folder of TensorBoard's event files."""
        return self.folder / "tensorboard"

    @property
    def report_path(self) -> Path:
        """The path of the run's HTML report."""
        return self.folder / "report.html"

    @property
    def second_hospital_path(self) -> Path:
        """The CSV file of predictions for the HFrEF data set's external test hospital."""
        return self.folder / "second_hospital.csv"

    def lock(self) -> FileLock:
        """Return the lock that is held while the run's results or report are written."""
        return FileLock(self.folder / ".lock")

    def fold_path(self, name: str, suffix: str) -> Path:
        """Return the path of a fold's predictions (``.csv``) or log (``.json``, written last)."""
        return self.folder / "folds" / f"{name}{suffix}"

    def scratch_folder(self, name: str) -> Path:
        """Return the folder where an unfinished fold keeps its checkpoint."""
        return self.folder / "folds" / f"{name}.unfinished"

    @cached_property
    def config(self) -> dict[str, Any]:
        """The content of ``config.yaml``: every setting, with ``${...}`` references filled in."""
        return yaml.safe_load((self.folder / "config.yaml").read_text(encoding="utf-8"))

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The settings as ``{"model.name": ...}``, less ``${...}`` links and output options."""
        config = {
            name: value for name, value in self.config.items() if name not in _OUTPUT_SETTINGS
        }
        links = config.pop("interpolations", {})
        return {key: value for key, value in leaves(config) if key not in links and value != {}}

    @property
    def title(self) -> str:
        """A title such as "resnet50 on st_cwt", preceded by the run's ``name`` if it has one."""
        name = self.metrics.get("name")
        plain = f"{self.metrics['model']} on {in_plain_words(self.metrics['data'])}"
        plain += self.with_covariates
        return f"{name}: {plain}" if name else plain

    @property
    def with_covariates(self) -> str:
        """Words for a title, such as " with age and sex"; empty for a model of the sound alone."""
        added = self.metrics.get("added_value")
        return f" with {listed(added['columns'])}" if added else ""

    @cached_property
    def metrics(self) -> dict[str, Any]:
        """The content of ``metrics.json``."""
        return read_versioned(self.folder / "metrics.json", FORMAT_VERSION)

    @cached_property
    def card(self) -> dict[str, Any]:
        """The content of the saved model's ``model.json``."""
        return read_card(self.model_folder)

    @cached_property
    def task(self) -> Task:
        """What the model predicts."""
        return load_task(self.metrics)

    @cached_property
    def recordings(self) -> pd.DataFrame:
        """The whole cohort, with each recording's status and the manifest's other columns."""
        text = (*TEXT_COLUMNS, *self.metrics["covariates"])
        return read_table(self.folder / "recordings.csv", text)

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """Out-of-fold predictions per recording. ``group`` links subjects who share a file."""
        table = self.task.typed(
            read_table(self.folder / "predictions.csv", (*TEXT_COLUMNS, "position"))
        )
        groups = self.recordings.drop_duplicates("subject").set_index("subject").group
        sites = self.recordings.drop_duplicates("recording").set_index("recording").site
        return table.assign(group=table.subject.map(groups), site=table.recording.map(sites))

    @cached_property
    def subjects(self) -> pd.DataFrame:
        """Out-of-fold predictions: a row per subject and label, and per visit if there are any."""
        return self.task.typed(read_table(self.folder / "subjects.csv"))

    @property
    def level(self) -> str:
        """What the main scores count: ``subject``, ``within_site`` or ``sample``."""
        by_protocol = {"leave_site_out": "within_site", "paper": "sample"}
        return self.metrics.get("headline") or by_protocol.get(self.metrics["protocol"], "subject")

    @property
    def train_share(self) -> float:
        """The fraction of the available training subjects used; below 1 for learning curves."""
        return self.metrics.get("train_share", 1.0)

    @cached_property
    def scored(self) -> pd.DataFrame:
        """The predictions behind the main scores, sorted so that two runs' rows can be paired."""
        pooling = self.card["pooling"]["subject"]
        if self.level != "sample":
            by_site = self.level == "within_site"
            return self.task.subjects(self.predictions, pooling, by_site=by_site)
        names = map(fold_name, range(self.metrics["folds"]))
        table = pd.concat(self._fold_samples(name) for name in names)
        table = table.merge(self.predictions[["recording", "subject", "label", "group"]])
        return table.sort_values(["recording", "position", "transform"], ignore_index=True)

    @cached_property
    def scores(self) -> dict[str, Any]:
        """The main scores, recomputed so that runs of different kshf versions are comparable."""
        tables, crossed = {self.level: self.scored}, self.metrics["folds"] > 1
        return self.task.score_levels(tables, crossed=crossed)[self.level]

    @cached_property
    def new_sites(self) -> dict[str, Any] | None:
        """The scores averaged over the held-out sites; ``None`` unless ``leave_site_out`` ran."""
        if self.level != "within_site":
            return None
        return new_site_scores(self.scored, self.task.score, self.task.headline)

    def _fold_samples(self, name: str) -> pd.DataFrame:
        table = self.task.typed(read_table(self.fold_path(name, ".csv")))
        if decision := self.metrics.get("decision"):
            return apply_threshold(table, self.metrics["classes"], decision["thresholds"][name])
        return table

    @cached_property
    def folds(self) -> list[dict[str, Any]]:
        """Each fold's log: training ``seconds``, learning ``curves`` and model ``details``."""
        paths = (self.fold_path(fold_name(k), ".json") for k in range(self.metrics["folds"]))
        return [read_json(path) for path in paths]


def clear_scratch(folder: Path) -> None:
    """Delete a finished fold's checkpoint and other resume files, and any emptied folders."""
    for parent, _, names in os.walk(folder, topdown=False):
        with suppress(OSError):
            for name in names:
                if name in _SCRATCH_FILES or is_draft(name):
                    Path(parent, name).unlink()
            Path(parent).rmdir()


def fold_name(fold: int) -> str:
    return f"fold_{fold}"
