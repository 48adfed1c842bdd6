"""Reading a covariate's cells as numbers, or as categories such as the sexes."""

import numpy as np
import pandas as pd

from kshf.cohort.numeric_labels import number_texts
from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.messages.wording import some_of

_MISSING = ("", "na", "n/a", "n.a.", "#n/a", "nan", "<na>", "null", "unknown", "missing", "?", "-")


def as_categories(cells: pd.Series) -> Array:
    """Return the cells as text in lower case. A missing value becomes empty text."""
    texts = cells.astype(object).where(cells.notna(), "").astype(str).str.strip().str.casefold()
    return texts.mask(texts.isin((*_MISSING, ".")), "").to_numpy(dtype=str)


def as_numbers(cells: pd.Series, name: str) -> Array:
    """Return the cells as floats, with NaN for a missing value. Raise if a cell is no number."""
    texts = pd.Series(as_categories(cells), dtype=object)
    numbers = number_texts(texts)
    if len(others := texts[(numbers == "") & (texts != "")].unique()):
        raise KshfError(
            f"the covariate {name} holds numbers, but also {some_of(map(repr, others))}. Write "
            "each as a plain number, such as 1250 or 1.25, or leave its cell empty"
        )
    return np.array([float(number or "nan") for number in numbers])


def holds_numbers(cells: pd.Series) -> bool:
    """Return whether most of the filled cells are numbers, with a decimal point or comma."""
    texts = pd.Series(as_categories(cells), dtype=object)
    filled = texts[texts != ""]
    return bool((number_texts(filled.str.replace(",", ".")) != "").sum() > len(filled) / 2)


def is_missing(values: Array) -> Array:
    """Return which results of :func:`as_numbers` or :func:`as_categories` are missing."""
    return np.isnan(values) if values.dtype.kind == "f" else values == ""
