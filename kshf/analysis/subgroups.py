"""Subgroup analysis: a model's scores by site, sex, age band or any other manifest column."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from kshf.tasks import Task

_MOST_LEVELS = 12
_BLANK = "(not given)"


def subgroup_scores(
    predictions: pd.DataFrame,
    columns: pd.DataFrame,
    task: Task,
    subjects_of: Callable[[pd.DataFrame], pd.DataFrame],
    *,
    crossed: bool = False,
) -> dict[str, dict[str, Any]]:
    """Score the subjects in each subgroup, such as each sex or site.

    ``columns`` holds the covariates, indexed by recording. A numeric one with many values is cut
    into tertiles. A text one with many values, such as names, is skipped. Each subgroup also gets
    counts per class, such as ``"right": {"hf": (8, 10)}`` for 8 of 10 classified correctly.
    """
    scores = {}
    for name in columns:
        levels = _levels(predictions.recording.map(columns[name]).rename(name))
        if 2 <= levels.nunique() <= _MOST_LEVELS or (name == "site" and levels.nunique() > 1):
            scores[name] = {
                str(level): _scores(subjects_of(rows), task, crossed)
                for level, rows in predictions.groupby(levels, observed=True)
            }
    return scores


def _scores(subjects: pd.DataFrame, task: Task, crossed: bool) -> dict[str, Any]:
    answers = {name: subjects.predicted[subjects.label == name] for name in task.classes}
    right = {name: (int((own == name).sum()), len(own)) for name, own in answers.items()}
    return task.score(subjects, crossed=crossed) | {"right": right}


def _levels(values: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(values, errors="coerce")
    numbers = numbers.where(numbers.abs() < float("inf"))
    if (
        values.name == "site"
        or numbers.nunique() <= 6
        or numbers.count() < 0.8 * (values != "").sum()
    ):
        return values.replace("", _BLANK)
    thirds = pd.qcut(numbers, 3, labels=False, duplicates="drop")
    spans = numbers.groupby(thirds).agg(["min", "max"])
    names = [f"{low:g} to {high:g}" for low, high in spans.to_numpy()]
    named = thirds.map(dict(zip(spans.index, names, strict=True))).fillna(_BLANK)
    return named.astype(pd.CategoricalDtype([*dict.fromkeys(names), _BLANK]))
