"""The files, folders and manifests that a saved model is applied to, as one table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from kshf.cohort import Cohort, load_cohort
from kshf.cohort.columns import column_key
from kshf.cohort.hfref import labels_at_cut
from kshf.cohort.labels import match_class
from kshf.cohort.numeric_labels import number_texts
from kshf.cohort.visit_order import in_time_order
from kshf.cohort.visits import matching_column, number_visits, visit_names
from kshf.errors import KshfError
from kshf.io.tables.reading import ARCHIVE_SUFFIXES, SHEET_SUFFIXES
from kshf.messages.wording import natural_order, some_of
from kshf.tasks import Task

_TABLES = (*SHEET_SUFFIXES, *ARCHIVE_SUFFIXES)


@dataclass(frozen=True)
class RecordingsToPredict:
    """The files given to ``kshf predict``, as a table, with the options for reading them.

    ``table`` has a row per recording. Its column ``side`` is 1 for a diseased label and 0 for a
    healthy one if the labels are binary, and otherwise -1.
    """

    table: pd.DataFrame
    covariates: tuple[str, ...]
    has_subjects: bool
    synthetic: bool
    sample_rate: int | None
    channel: str | None
    notes: tuple[str, ...]
    accept_truncated: bool | None = None
    layouts: tuple[str, ...] = ()
    label_column: str | None = None
    """The column that the user named as the label, if any."""
    visits: tuple[str, ...] = ()
    found_label_columns: tuple[str, ...] = ()
    """The headings of the columns from which ``label`` was read, such as ``diagnosis``."""

    def with_visits(self, column: str | None, in_training: str | None) -> "RecordingsToPredict":
        """Predict per visit, as named in ``column`` or else in the column used in training."""
        if (wanted := column or in_training) is None:
            return self
        name = matching_column(wanted, self.covariates)
        if name is None and column:
            choices = some_of(self.covariates, most=30) or "none"
            raise KshfError(f"--visit {column} is not among the other columns: {choices}")
        if name is None:
            note = (
                f"The model was scored by visit, but there is no column {wanted}, so each "
                "subject's recordings count as one visit. --visit names another column."
            )
            is_pooled = self.table.subject.duplicated().any()
            return replace(self, notes=(*self.notes, note)) if is_pooled else self
        visits = visit_names(self.table, name)
        names = sorted(set(visits) - {""}, key=natural_order)
        ordered = in_time_order(names) or names  # If time order is unclear, sort by name.
        table = number_visits(self.table, visits, ordered)
        return replace(self, table=table, visits=tuple(ordered))

    def written_labels(self, task: Task) -> pd.Series:
        """Return each recording's label as its table has it.

        A number or a stage is read from the column that it was trained on, such as ``lvef``, unless
        the user names another. A column of diagnoses must never pass for ejection fractions.
        """
        if task.label in self.covariates and self.label_column in (None, task.label):
            return self.table[task.label]
        if self.unfit_label_columns(task):
            return pd.Series("", self.table.index)
        return self.table.label

    def unfit_label_columns(self, task: Task) -> list[str]:
        """Return the label columns that are passed over, because ``task`` predicts another."""
        if not task.label or self.label_column or task.label in self.covariates:
            return []
        return [c for c in self.found_label_columns if column_key(c) != column_key(task.label)]

    def labels_for(self, task: Task) -> pd.Series:
        """Map each recording's label to one of a model's classes, or to "" if none matches.

        Binary labels may be spelt differently: a sheet's 1 and 0 become hf and healthy.
        """
        classes, labels = task.classes, self.written_labels(task)
        if not classes:
            return number_texts(labels)

        def match(label: str, side: float) -> str:
            try:
                return match_class(label, list(classes), "") if label else ""
            except KshfError:
                return classes[int(side)] if len(classes) == 2 and side >= 0 else ""

        labels = labels_at_cut(self.table, classes) if "hfref" in self.layouts else labels
        pairs = list(zip(labels, self.table.side, strict=True))
        matched = {pair: match(*pair) for pair in set(pairs)}
        return pd.Series([matched[pair] for pair in pairs], self.table.index, dtype=str)


def list_inputs(paths: Sequence[Path], options: Mapping[str, Any]) -> RecordingsToPredict:
    """List recordings without reading them. A missing file is reported when it is read."""
    tables, cohorts = [], []
    for path in paths:
        listed = path.is_dir() or (path.is_file() and path.suffix.lower() in _TABLES)
        cohort = load_cohort(path, labelled=False, **options) if listed else None
        if cohort is None or cohort.layout == "file":
            row = dict.fromkeys(("recording", "path", "subject"), str(path)) | {"status": "ok"}
            tables.append(pd.DataFrame([row]).assign(label="", site="", problem="", side=-1))
            continue
        binary = len(cohort.classes) == 2 and cohort.positive is not None
        sides = pd.Index(cohort.classes).get_indexer(cohort.table.label) if binary else -1
        table = cohort.table.assign(side=sides)
        if len(paths) > 1:  # Two folders may both hold 001.wav, and both have a subject 001.
            for name in ("recording", "subject"):
                table[name] = f"{path if path.is_dir() else path.parent}/" + table[name]
        tables.append(table)
        cohorts.append(cohort)
    table = pd.concat(tables).drop_duplicates("recording").fillna("").reset_index(drop=True)
    return RecordingsToPredict(
        table,
        covariates=tuple(
            dict.fromkeys(name for c in cohorts for name in c.covariates if name != "side")
        ),
        has_subjects=any(c.layout in ("manifest", "sheet") for c in cohorts)
        or table.subject.duplicated().any(),
        synthetic=any(cohort.synthetic for cohort in cohorts),
        sample_rate=options["sample_rate"],
        channel=options["channel"],
        accept_truncated=options.get("accept_truncated"),
        notes=tuple(dict.fromkeys(note for cohort in cohorts for note in _notes(cohort))),
        label_column=options.get("label"),
        found_label_columns=tuple(dict.fromkeys(c.label_column for c in cohorts if c.label_column)),
        layouts=tuple(cohort.layout for cohort in cohorts),
    )


def _notes(cohort: Cohort) -> list[str]:
    """Return the notes to print. Those on subject IDs matter only if labels are to be scored."""
    return [note for note in cohort.notes if cohort.classes or "subject IDs" not in note]
