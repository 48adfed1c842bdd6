"""Reads Stata, SPSS and SAS data files as rows of text."""

import datetime
import math
from pathlib import Path
from typing import Any

import numpy as np

from kshf.errors import KshfError
from kshf.io.tables.limits import MAX_ROWS, TOO_MANY_ROWS

STATISTICAL_FORMATS = {
    ".dta": ("Stata", "read_dta"),
    ".sav": ("SPSS", "read_sav"),
    ".zsav": ("SPSS", "read_sav"),
    ".por": ("SPSS", "read_por"),
    ".sas7bdat": ("SAS", "read_sas7bdat"),
    ".xpt": ("SAS", "read_xport"),
}


def read_statistical(path: Path, encoding: str | None) -> list[tuple[int, list[str]]]:
    """Return a Stata, SPSS or SAS table as numbered rows of text; row 0 holds the column names.

    A coded value is replaced by its label (1 by "male"), and a declared missing value by "".
    """
    program, reader = STATISTICAL_FORMATS[path.suffix.lower()]
    try:
        import pyreadstat
    except ImportError as error:
        raise KshfError(
            f"it is a {program} file; install kshf's 'readstat' extra, or save it as CSV or xlsx"
        ) from error
    options = {"encoding": encoding} if encoding and reader != "read_por" else {}
    try:
        columns, metadata = getattr(pyreadstat, reader)(
            str(path), output_format="dict", row_limit=MAX_ROWS + 1, **options
        )
    except Exception as error:  # pyreadstat raises many types for a damaged file.
        raise KshfError(
            f"it is not a readable {program} file ({error}); save it as CSV or xlsx"
        ) from error
    if any(len(values) > MAX_ROWS for values in columns.values()):
        raise KshfError(TOO_MANY_ROWS)
    texts = []
    for name, values in columns.items():
        value_labels = metadata.variable_value_labels.get(name, {})
        is_single = metadata.readstat_variable_types.get(name) == "float"
        texts.append([value_labels.get(value) or _as_text(value, is_single) for value in values])
    cases = (list(cells) for cells in zip(*texts, strict=True))
    return list(enumerate([list(columns), *cases]))


def _as_text(value: Any, is_single_precision: bool) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(np.float32(value) if is_single_precision else value)
