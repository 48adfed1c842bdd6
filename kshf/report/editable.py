"""Rewriting CSV files that users may edit, such as ``beats.csv``, without losing the edits."""

import itertools
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from kshf.cohort import write_table
from kshf.io.atomic import write_text
from kshf.io.hashing import file_sha256
from kshf.messages.console import warn

_DIGESTS = ".kshf-tables.sha256"


def write_editable_tables(tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    """Write each table as CSV, first renaming any earlier file that the user may have edited.

    Edits are detected by a hidden file that holds each table's hash as it was written.
    """
    record = folder / _DIGESTS
    unedited = record.read_text("utf-8", "replace").split() if record.is_file() else []
    for name, table in tables.items():
        path, kept = folder / name, None
        if path.is_file() and file_sha256(path) not in unedited:
            names = (path.with_suffix(f".edited{k}.csv") for k in itertools.count(1))
            kept = path.rename(next(free for free in names if not free.exists()))
        write_table(table, path)
        if kept and file_sha256(kept) == file_sha256(path):
            kept.unlink()
        elif kept:
            warn(f"{path} may have held your edits, so its earlier content is kept as {kept.name}.")
    write_text(record, "".join(f"{file_sha256(folder / name)}  {name}\n" for name in tables))
