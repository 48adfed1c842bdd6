"""A paper's Table 1: the subjects' characteristics, such as age and sex, by class."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from kshf.cohort import labels
from kshf.cohort.identifiers import may_identify
from kshf.messages.wording import counted, listed, natural_order

_MOST_CODES = 6  # Up to this many distinct small integers are categories, as with NYHA class.
_MOST_LEVELS = 12
_NUMERIC_SHARE = 0.8
_SKEWED = 1.0
_NO_OVERLAP = 100
_SEVERAL, _OTHER = "several", "other"


@dataclass(frozen=True)
class TableOne:
    """The ``cells`` of a Table 1 as text, with the headings as column names, and its footnotes."""

    cells: pd.DataFrame
    notes: list[str]


def table_one(
    table: pd.DataFrame,
    columns: Sequence[str],
    groups: pd.Series | None = None,
    *,
    measurements: Collection[str] = (),
    overall: bool = True,
) -> TableOne:
    """Summarise ``columns`` over subjects, leaving out any that may identify a person.

    Parameters
    ----------
    table : a row for each recording or subject, with a column ``subject``. Cells may be text.
    columns : the characteristics, in the order of the rows.
    groups : each row's group, such as its class. A categorical gives the order of the groups.
    measurements : those of ``columns`` that are known to hold quantities, and not codes or IDs.
    overall : add a column for all subjects. Without ``groups`` it is the only one.

    Examples
    --------
    >>> people = pd.DataFrame({"subject": list("aabcd"), "sex": list("FFFMM")})
    >>> table_one(people, ["sex"]).cells.to_numpy().tolist()
    [['sex: F, n (%)', '2 (50.0)'], ['sex: M, n (%)', '2 (50.0)']]
    """
    parts = [] if groups is None else list(table.groupby(groups, observed=True))
    compared = len(parts)
    shown = [*parts, ("All", table)] if overall or not parts else parts
    sizes = [part.subject.nunique() for _, part in shown]
    header = [f"{name} (n = {size})" for (name, _), size in zip(shown, sizes, strict=True)]
    header = ["Characteristic", *header, *(["SMD"] if compared > 1 else [])]

    rows, notes, withheld = [], [], []
    for name in columns:
        values = _typed(table[name], table.subject, is_measurement=name in measurements)
        if values is None:
            withheld.append(name)
            continue
        by_group = [_per_subject(values[part.index], part.subject) for _, part in shown]
        summarise = _number_rows if values.dtype == float else _category_rows
        own = summarise(name, by_group, _per_subject(values, table.subject))
        if any(each.isna().any() for each in by_group):
            own.append([f"{name}: missing, n", *(str(each.isna().sum()) for each in by_group)])
        if compared > 1:
            largest = _largest_difference(by_group[:compared])
            own = [[*row, largest if k == 0 else ""] for k, row in enumerate(own)]
        rows += own
        if (values.isna() & _text(table[name]).notna()).any():
            notes.append(f"Entries of {name} that are not numbers count as missing.")

    if sum(sizes[:compared]) > table.subject.nunique():
        count = (table.groupby(groups, observed=True).subject.unique().explode()).value_counts()
        notes.append(f"Counted in more than one group: {counted((count > 1).sum(), 'subject')}.")
    if table.subject.duplicated().any():
        notes.append("Each subject counts once, with the mean of their values of a number.")
    notes.append("Percentages are of the subjects who have a value.")
    if compared > 1:
        which = "between the groups" if compared == 2 else "that is largest between any two groups"
        notes.append(f"SMD is the absolute standardised mean difference {which}.")
    if withheld:
        notes.append(
            "Columns that are empty, describe single recordings, or may hold names, IDs, dates or "
            f"free text are not shown: {listed(withheld)}."
        )
    return TableOne(pd.DataFrame(rows, columns=header), notes)


def standardised_difference(one: pd.Series, other: pd.Series) -> float:
    """Return the standardised mean difference (SMD) of a characteristic between two groups.

    For numbers it is the difference of the means over the pooled SD. For categories it is the
    Mahalanobis distance of the proportions, which is the usual formula if there are two. Missing
    values are ignored.
    """
    one, other = one.dropna(), other.dropna()
    if min(len(one), len(other)) < 2:
        return np.nan
    if one.dtype == float:
        gap = np.array([one.mean() - other.mean()])
        covariance = np.array([[(one.var() + other.var()) / 2]])
    else:
        levels = sorted({*one, *other})
        shares = [np.array([(each == level).mean() for level in levels]) for each in (one, other)]
        gap = shares[0] - shares[1]
        covariance = np.mean([np.diag(share) - np.outer(share, share) for share in shares], axis=0)
    # Add a tiny diagonal, so that zero variance gives a huge SMD instead of a singular matrix.
    ridge = 1e-9 * (np.trace(covariance) + gap @ gap) or 1
    return float(np.sqrt(gap @ np.linalg.solve(covariance + ridge * np.eye(len(gap)), gap)))


def _text(cells: pd.Series) -> pd.Series:
    text = cells.astype(object).where(cells.notna(), "").map(str).str.strip()
    return text.mask(text.map(labels.is_blank))


def _typed(cells: pd.Series, subjects: pd.Series, *, is_measurement: bool) -> pd.Series | None:
    """Parse a column as numbers or categories; ``None`` if empty, identifying or per recording."""
    text = _text(cells)
    numbers = pd.to_numeric(text, errors="coerce").astype(float).replace([np.inf, -np.inf], np.nan)
    if is_measurement:
        return numbers
    given = pd.DataFrame({"subject": subjects, "value": text}).dropna().drop_duplicates()
    is_site = cells.name == "site"
    if given.empty or (not is_site and may_identify(str(cells.name), given.value)):
        return None
    are_codes = numbers.nunique() <= _MOST_CODES and numbers.dropna().isin(range(-1, 10)).all()
    if numbers.count() >= _NUMERIC_SHARE * text.count() and not (are_codes or is_site):
        return numbers

    spellings = labels.unify(given.value)
    text = text.map(spellings).astype(object)
    if is_site:
        return text
    given = given.assign(value=given.value.map(spellings)).drop_duplicates()
    counts = given.value.value_counts()
    varies = given.groupby("subject").size() > 1
    is_free_text = len(counts) > min(_MOST_LEVELS, len(given) / 2) and numbers.isna().any()
    if is_free_text or varies.mean() > 0.5:
        return None
    # Hide a phrase that only one subject has, since such a remark could identify them.
    remarks = [level for level in counts.index[counts == 1] if re.search(r"\w\s+\w", level)]
    return text.mask(text.isin(remarks), _OTHER)


def _per_subject(values: pd.Series, subjects: pd.Series) -> pd.Series:
    grouped = values.groupby(subjects)
    if values.dtype == float:
        return grouped.mean()
    return grouped.first().mask(grouped.nunique() > 1, _SEVERAL)


def _number_rows(name: str, by_group: list[pd.Series], everyone: pd.Series) -> list[list[str]]:
    is_skewed = abs(everyone.skew()) > _SKEWED
    spread = everyone.std() if everyone.std() > 0 else everyone.abs().max()
    decimals = max(1, 1 - int(np.floor(np.log10(spread)))) if spread > 0 else 1

    def summary(values: pd.Series) -> str:
        if not values.count():
            return "n/a"
        if is_skewed:
            median, low, high = (f"{q:.{decimals}f}" for q in values.quantile([0.5, 0.25, 0.75]))
            return f"{median} ({low} to {high})"
        deviation = f"{values.std():.{decimals}f}" if values.count() > 1 else "n/a"
        return f"{values.mean():.{decimals}f} ({deviation})"

    return [[f"{name}, {'median (IQR)' if is_skewed else 'mean (SD)'}", *map(summary, by_group)]]


def _category_rows(name: str, by_group: list[pd.Series], everyone: pd.Series) -> list[list[str]]:
    def summary(values: pd.Series, level: str) -> str:
        count = (values == level).sum()
        return f"{count} ({100 * count / values.count():.1f})" if values.count() else "n/a"

    levels = sorted(set(pd.concat([everyone, *by_group]).dropna()), key=natural_order)
    return [
        [f"{name}: {level}, n (%)", *(summary(values, level) for values in by_group)]
        for level in sorted(levels, key=lambda level: level in (_SEVERAL, _OTHER))
    ]


def _largest_difference(by_group: list[pd.Series]) -> str:
    largest = pd.Series([standardised_difference(*two) for two in combinations(by_group, 2)]).max()
    if np.isnan(largest):
        return "n/a"
    return "no overlap" if largest > _NO_OVERLAP else f"{largest:.2f}"
