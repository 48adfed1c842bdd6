"""Reading a cohort's labels as numbers, for ``task=regression``."""

import re
from dataclasses import replace
from statistics import median

import pandas as pd

from kshf.cohort.hfref import DEFAULT_CUT, as_fraction
from kshf.cohort.implausible_values import implausible_values
from kshf.cohort.pooled_labels import parse_number, parse_threshold
from kshf.cohort.types import OK, Cohort
from kshf.errors import KshfError
from kshf.messages.wording import setting, some_of

_FEWEST_VALUES = 3


def number_texts(labels: pd.Series) -> pd.Series:
    """Rewrite labels such as ``55,5 %`` as "55.5", and labels that are not numbers as "".

    ``1,250`` may be 1.25 or 1250, so it counts only if another label, such as ``55,5``, shows that
    commas are decimal points.
    """
    distinct = set(labels)
    has_decimal_comma = any(re.search(r"\d,(?!\d{3}$)\d|^-?0,", label) for label in distinct)
    values = {k: parse_number(k) for k in distinct if has_decimal_comma or "," not in k}
    texts = {label: f"{value:.10g}" for label, value in values.items() if value is not None}
    return labels.map(lambda label: texts.get(label, ""))


def has_numeric_classes(cohort: Cohort) -> bool:
    """Return whether there are more than two classes, and all are numbers."""
    return len(cohort.classes) > 2 and all(parse_number(c) is not None for c in cohort.classes)


def with_numeric_labels(
    cohort: Cohort, positive: object, column: str | None, *, is_vetted: bool
) -> Cohort:
    """Prepare a cohort for regression: labels become numbers, and other labels are marked faulty.

    ``positive`` is an optional clinical threshold, such as ``<=40``. ``is_vetted`` means that the
    user gave ``cohort.label_range``, so missing-value codes such as 999 are not looked for.
    """
    table, cut = cohort.table.copy(), None
    if positive is not None:
        if (threshold := parse_threshold(positive)) is None:
            raise KshfError(
                f"with task=regression, cohort.positive is a cut such as '<=40', not {positive}"
            )
        cut = as_fraction(*threshold) if cohort.layout == "hfref" else "{}{:g}".format(*threshold)
    if cohort.layout == "hfref" and column in (None, "lvef"):
        table["label"], cut = table.lvef, cut or DEFAULT_CUT
    written, table["label"] = table.label, number_texts(table.label)
    values = sorted(set(map(float, filter(None, table.label))))
    if len(values) < _FEWEST_VALUES:
        raise KshfError(
            f"task=regression needs numbers, and the labels are {some_of(sorted(set(written)))}. "
            "cohort.label can name another column"
        )
    faulty = (table.label == "") & (table.status == OK)
    table.loc[faulty, "problem"] = table.recording + ": its label, " + written + ", is no number"
    table.loc[faulty, "status"] = "no_label"
    if not is_vetted:
        _require_plausible(table, values, column or "")
    limit = float(cut.lstrip("<=>")) if cut else values[0]
    if not values[0] <= limit <= values[-1]:
        raise KshfError(
            f"cohort.positive={cut} lies outside the labels, which run from {values[0]:g} to "
            f"{values[-1]:g}. Give the cut in the labels' unit"
        )
    return replace(cohort, table=table, classes=(), positive=cut)


def _require_plausible(table: pd.DataFrame, values: list[float], column: str) -> None:
    suspect = implausible_values(values, median(values), column)
    if usual := [value for value in values if suspect and value not in suspect]:
        rows = table[table.label.isin([f"{value:.10g}" for value in suspect])]
        names = some_of(dict.fromkeys(rows.subject + " (" + rows.label + ")"), most=20)
        raise KshfError(
            f"some labels seem to be missing-value codes or to have another unit: {names}. Correct "
            "them, or state the range of the real values. This one leaves them out: "
            f"{setting('cohort.label_range', [usual[0], usual[-1]])}"
        )
