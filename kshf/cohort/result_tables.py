"""Reading kshf's output tables, keeping IDs and labels as text."""

import os
from collections.abc import Collection

import pandas as pd

from kshf.io.tables import safe_csv
from kshf.io.tables.safe_csv import write_table as write_table

TEXT_COLUMNS = (
    *("recording", "path", "subject", "group", "site", "label", "predicted"),
    *("status", "problem", "sha256", "visit", "edited_beats"),
)


def read_table(
    path: str | os.PathLike[str], text_columns: Collection[str] = TEXT_COLUMNS
) -> pd.DataFrame:
    """Read a table that kshf wrote, such as a run's ``predictions.csv``.

    Parameters
    ----------
    path : a CSV file from :func:`write_table`.
    text_columns : the columns that stay text, with their leading zeros. In the others an empty
        cell is a missing value.

    Examples
    --------
    >>> from kshf.cohort import write_table
    >>> write_table(pd.DataFrame({"subject": ["007"], "age": [71]}), "people.csv")
    >>> read_table("people.csv").subject[0]
    '007'
    """
    return safe_csv.read_table(path, text_columns)
