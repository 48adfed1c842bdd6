"""Scoring how each subject's prediction changes between visits, if ``cohort.visit`` is set."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from kshf.cohort import write_table
from kshf.cohort.types import VISIT_ORDER
from kshf.cohort.visits import name_visits
from kshf.evaluation.visit_changes import change_scores, first_to_last
from kshf.tasks import Classification, Ordinal, Task


def visit_numbers(subjects: pd.DataFrame, task: Task, visits: Sequence[str]) -> pd.DataFrame:
    """Return each predicted visit's ``label`` and ``prediction`` as numbers, in time order.

    A visit that was tested in several splits, or that has several labels, gets their mean.
    """
    numbers = subjects.assign(
        label=task.label_as_number(subjects), prediction=task.as_number(subjects)
    ).dropna(subset="prediction")
    means = numbers.groupby(["subject", VISIT_ORDER])[["label", "prediction"]].mean()
    return name_visits(means.reset_index(), visits)


def write_changes(
    subjects: pd.DataFrame, task: Task, visits: Sequence[str], folder: Path
) -> dict[str, Any] | None:
    """Write and score each subject's first-to-last-visit change; ``None`` for unordered classes."""
    if isinstance(task, Classification) and not isinstance(task, Ordinal) and task.outputs > 2:
        return None
    changes = first_to_last(visit_numbers(subjects, task, visits))
    write_table(changes, folder / "changes.csv")
    return change_scores(changes)
