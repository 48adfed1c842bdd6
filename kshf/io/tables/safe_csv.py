"""CSV tables that are safe to open in a spreadsheet, and that read back as they were written."""

import os
import re
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from kshf.errors import KshfError
from kshf.io.atomic import atomic_path

# The start of a spreadsheet formula, such as =x. Text that already starts '=x matches too and gets
# a second apostrophe, so that removing one on reading always restores the original.
_FORMULA = re.compile(r"'*(\s*[-=+@\uff0d\uff1d\uff0b\uff20]|[\t\r])")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a UTF-8 CSV, with an apostrophe before text that a spreadsheet could run.

    Parameters
    ----------
    frame : the table. Its index is not written.
    path : the file, which is replaced only once the new one is whole.

    Examples
    --------
    >>> write_table(pd.DataFrame({"note": ["=1+1"]}), "notes.csv")
    >>> Path("notes.csv").read_text().split()
    ['note', "'=1+1"]
    """
    path = Path(path)
    try:
        with atomic_path(path) as draft:
            # Use Windows line endings, so that pandas quotes cells with any kind of line break.
            _map_text(frame, protect).to_csv(
                draft, index=False, lineterminator="\r\n", errors="backslashreplace"
            )
    except OSError as error:
        raise KshfError(f"{path} cannot be written ({error.strerror or error})") from error


def read_table(path: str | os.PathLike[str], text_columns: Collection[str]) -> pd.DataFrame:
    """Read a ``write_table`` file. Empty cells become NaN, except in ``text_columns``."""
    text = {protect(name) for name in text_columns}
    read = partial(pd.read_csv, path, keep_default_na=False, skip_blank_lines=False)
    try:
        blanks = {name: [""] for name in read(nrows=0).columns if name not in text}
        frame = read(dtype=dict.fromkeys(text, str), na_values=blanks, low_memory=False)
        if floats := list(frame.select_dtypes("float").columns):
            # Parse floats again with Python, since older pandas may get the last digit wrong.
            frame[floats] = read(usecols=floats, dtype=object, na_values=blanks).astype(float)
    except (OSError, ValueError) as error:
        raise KshfError(f"{path} cannot be read as a table ({error})") from error
    return _map_text(frame, unprotect)


def protect(cell: Any) -> Any:
    """Prefix an apostrophe if a spreadsheet would evaluate the cell as a formula."""
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def unprotect(cell: Any) -> Any:
    return cell[1:] if isinstance(cell, str) and cell and protect(cell[1:]) == cell else cell


def _map_text(frame: pd.DataFrame, function: Callable[[Any], Any]) -> pd.DataFrame:
    mapped = frame.rename(columns=function)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O" and len(frame):
            mapped.isetitem(position, mapped.iloc[:, position].map(function))
    return mapped
