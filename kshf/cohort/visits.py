"""Telling a subject's visits apart, by the column that ``cohort.visit`` names."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from kshf.cohort import labels
from kshf.cohort.columns import column_key
from kshf.cohort.types import OK, VISIT_ORDER, Cohort
from kshf.cohort.visit_order import in_time_order
from kshf.errors import KshfError
from kshf.messages.wording import counted, natural_order, setting, some_of


def with_visits(cohort: Cohort, column: object, order: Sequence[object] | None = None) -> Cohort:
    """Sort the visits named in ``column`` by time, and number each recording's visit from 1."""
    name = matching_column(column, cohort.covariates)
    if name is None:
        choices = some_of(cohort.covariates, most=30) or "none"
        raise KshfError(f"cohort.visit={column} is not among the cohort's other columns: {choices}")
    # If one of several merged cohorts lacks the column, its subjects get one unnamed visit each.
    parts = (
        rows for source, rows in cohort.by_source() if matching_column(name, source.covariates)
    )
    visits = visit_names(pd.concat([cohort.table[:0], *parts]), name)
    visits = visits.reindex(cohort.table.index, fill_value="")
    names = sorted(set(visits) - {""}, key=natural_order)
    ordered = in_time_order(names) if order is None else _in_stated_order(names, order)
    if ordered is None:
        raise KshfError(
            f"the order of the visits in the column {name} is unclear. Write them as numbers or as "
            "dates such as 2024-01-31, or list them from first to last, rearranging "
            + setting("cohort.visit_order", names)
        )
    table = number_visits(cohort.table, visits, ordered)
    counts = table[visits != ""].groupby("subject")[VISIT_ORDER].nunique()
    if (counts > 1).any():
        note = (
            f"{counted(int(counts.sum()), 'visit')} of {counted(len(counts), 'subject')} are told "
            f"apart, in the order {some_of(ordered)}."
        )
    else:
        note = (
            f"No subject has two values in the column {name}, so no change can be shown. Visits "
            "need subject IDs, and a manifest or cohort.pattern that gives each recording's visit."
        )
        cohort = replace(cohort, warnings=(*cohort.warnings, note))
    return replace(cohort, table=table, visits=tuple(ordered), notes=(*cohort.notes, note))


def matching_column(wanted: object, columns: Sequence[str]) -> str | None:
    """Return the column of this name, or else one that differs only in case or punctuation."""
    if str(wanted) in columns:
        return str(wanted)
    return next((name for name in columns if column_key(name) == column_key(str(wanted))), None)


def visit_names(table: pd.DataFrame, column: str) -> pd.Series:
    """Return each recording's visit name, with spellings such as "Day 1" and "day 1" unified. Raise
    if a usable recording has none."""
    spellings = labels.unify(cell for cell in table[column] if not labels.is_blank(cell))
    visits = table[column].map(lambda cell: spellings.get(cell, ""))
    if len(blank := table.recording[(visits == "") & (table.status == OK)]):
        raise KshfError(
            f"the column {column} gives no visit for {counted(len(blank), 'recording')}; "
            f"fill it in for {some_of(blank)}"
        )
    return visits


def number_visits(table: pd.DataFrame, visits: pd.Series, ordered: Sequence[str]) -> pd.DataFrame:
    """Add the column ``visit_order`` (1, 2, ...), so that predictions are pooled per visit."""
    return table.assign(**{VISIT_ORDER: pd.Index(ordered).get_indexer(visits) + 1})


def name_visits(table: pd.DataFrame, visits: Sequence[str]) -> pd.DataFrame:
    """Add the column ``visit``, with names like "discharge", if the table has ``visit_order``."""
    if VISIT_ORDER not in table:
        return table
    names = table[VISIT_ORDER].map(dict(enumerate(["", *visits])))
    table = table.drop(columns="visit", errors="ignore")
    table.insert(list(table).index("subject") + 1, "visit", names)
    return table


def visit_and_position(table: pd.DataFrame, visits: Sequence[str]) -> pd.DataFrame:
    """Return the table's columns for the visit and the chest position, where it has them."""
    table = name_visits(table, visits)
    columns = {name: matching_column(name, list(table)) for name in ("visit", "position")}
    return pd.DataFrame({name: table[own] for name, own in columns.items() if own}, table.index)


def _in_stated_order(names: Sequence[str], order: Sequence[object]) -> list[str]:
    keys = [labels.label_key(str(name)) for name in order]
    if absent := [name for name in names if labels.label_key(name) not in keys]:
        raise KshfError(f"cohort.visit_order must list every visit, but lacks {some_of(absent)}")
    return sorted(names, key=lambda name: keys.index(labels.label_key(name)))
