"""Attaching the beat times that a user corrected in ``beats.csv`` to a cohort's recordings."""

import json
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from kshf.cohort.beat_table import EditedBeatRow, plain_name, read_beat_table
from kshf.cohort.clips import split_clip
from kshf.cohort.types import EDITED_BEATS
from kshf.errors import KshfError
from kshf.messages.wording import counted, did_you_mean, some_of

_SHORTEST_INTERVAL_S = 0.05
_ROUNDING_S = 0.0005  # kshf check writes times to the millisecond.


def with_edited_beats(
    table: pd.DataFrame,
    path: Path,
    duration_of: Callable[[Any], float | None],
) -> tuple[pd.DataFrame, str]:
    """Add the beat times in the file ``path`` as the column ``edited_beats``; also return a note.

    ``duration_of(row)`` gives a recording's length in seconds, or ``None`` if it is unusable.
    """
    try:
        listed = read_beat_table(path)
        names, absent = _match(listed, table)
        cells = {}
        for row in table.loc[list(names)].itertuples():
            beats = listed[names[row.Index]]
            _check_times(beats, row.recording, duration_of(row))
            cells[row.Index] = json.dumps([round(beat.time_s, 6) for beat in beats])
    except KshfError as error:
        raise KshfError(f"{path}: {error}") from error
    note = f"The beats of {counted(len(cells), 'recording')} are read from {path.name}."
    if len(cells) < len(table):
        note += f" Those of the other {len(table) - len(cells)} are found as usual."
    if absent:
        note += f" Its rows for files outside this cohort are not used: {some_of(absent)}."
    return table.assign(**{EDITED_BEATS: [cells.get(k, "") for k in table.index]}), note


def edited_beats(row: Any) -> list[float] | None:
    """Return a recording's user-corrected beat times in seconds, or ``None`` if it has none."""
    cell = getattr(row, EDITED_BEATS, "")
    return json.loads(cell) if cell else None


def _match(names: Collection[str], table: pd.DataFrame) -> tuple[dict[Any, str], list[str]]:
    """Match the recording names in ``beats.csv`` to the rows of the cohort's table.

    Return {row index: name}, and the names of files that exist but are not in the cohort. The end
    of a path is enough: ``01.wav`` matches ``hf/01.wav``.
    """
    exact = {plain_name(row.recording): [row.Index] for row in table.itertuples()}
    by_ending = defaultdict(list)
    for row in table.itertuples():
        parts = plain_name(row.path).split("/")
        for k in range(len(parts)):
            by_ending["/".join(parts[k:])].append(row.Index)
    matched: dict[Any, str] = {}
    absent = []
    for name in names:
        rows = exact.get(name) or by_ending.get(name, [])
        if len(rows) > 1:
            raise KshfError(f"{name} could be any of {some_of(table.recording[rows])}")
        if not rows:
            absent.append(name)
        elif matched.setdefault(rows[0], name) != name:
            raise KshfError(f"{matched[rows[0]]} and {name} are one recording; use one name")
    folders = {folder for path in table.path if path for folder in Path(path).parents}
    unknown = [name for name in absent if not _is_file_in(folders, split_clip(name)[0])]
    if unknown or not matched:
        wrong = unknown or absent
        raise KshfError(
            f"the cohort has no recording {some_of(wrong)}.{did_you_mean(wrong[0], exact)} "
            "Correct or delete those rows."
        )
    return matched, absent


def _is_file_in(folders: Collection[Path], name: str) -> bool:
    try:
        return any((folder / name).is_file() for folder in folders)
    except OSError:  # The name is too long for a file.
        return False


def _check_times(beats: Sequence[EditedBeatRow], recording: str, duration_s: float | None) -> None:
    if beats and duration_s and beats[-1].time_s > duration_s + _ROUNDING_S:
        raise KshfError(
            f"row {beats[-1].row} puts a beat at {beats[-1].time_s:g} s, but {recording} lasts "
            f"only {duration_s:.3f} s"
        )
    for first, second in pairwise(beats):
        if second.time_s - first.time_s < _SHORTEST_INTERVAL_S:
            raise KshfError(
                f"rows {first.row} and {second.row} put beats of {recording} at {first.time_s:g} "
                f"and {second.time_s:g} s, under {_SHORTEST_INTERVAL_S} s apart; delete one"
            )
