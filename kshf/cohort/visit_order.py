"""Putting the names of visits in the order of time."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from itertools import product
from typing import Any

from kshf.cohort.columns import column_key

# Each tuple lists visit names from earliest to latest. Names joined by | are equally early.
_SEQUENCES = (
    (
        "screening",
        "baseline|enrol?lment|admission|admit(ted)?|入院",
        "discharged?|出院",
        "followup",
    ),
    ("before|pre(op|treatment)?|治疗前", "after|post(op|treatment)?|治疗后", "followup"),
    ("first", "second", "third", "fourth", "fifth"),
)
_START = re.compile("baseline|enrol?lment|admission")
_NUMBER = re.compile(r"((?:(?<!\S)-)?\d+(?:[.,]\d+)?)")
_DAYS = {"days?": 1, "weeks?": 7, "months?": 30.4, "years?": 365}
_DATE_FORMATS = [
    date + time
    for date, time in product(
        ["%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%d %b %Y", "%d %b %y"],
        ["", " %H %M", " %H %M %S"],
    )
]


def in_time_order(names: Sequence[str]) -> list[str] | None:
    """Sort distinct names of visits, or return ``None`` if their order is not certain.

    Dates, numbers, names such as ``week 2``, and words such as ``admission`` are understood.
    """
    if len(names) < 2:
        return list(names)
    readings = _as_dates(names) or _as_numbers(names) or _as_words(names)
    if not readings or any(len(set(times)) < len(names) for times in readings):
        return None
    orders = {tuple(name for _, name in sorted(zip(t, names, strict=True))) for t in readings}
    return list(orders.pop()) if len(orders) == 1 else None


def _as_dates(names: Sequence[str]) -> list[list[Any]]:
    """Parse the names as dates, once per date format that fits them all (01/02/2024 fits two)."""
    spaced = [re.sub(r"[-/.: ]+|(?<=\d)T(?=\d)", " ", name) for name in names]
    readings = []
    with suppress(ValueError):
        return [[datetime.fromisoformat(name).replace(tzinfo=None) for name in names]]
    for form in _DATE_FORMATS:
        with suppress(ValueError):
            readings.append([datetime.strptime(name, form) for name in spaced])
    return readings


def _as_numbers(names: Sequence[str]) -> list[list[Any]]:
    """Return sort keys for visits named like "visit 1", "visit 2" or "day 3", "week 2", or [] if
    they are not. A name such as "baseline" counts as time 0."""
    numbered = [name for name in names if not _START.fullmatch(column_key(name))]
    parts = [_NUMBER.split(name) for name in numbered]
    if not parts or any(len(each) == 1 for each in parts):
        return []
    wordings = [column_key("".join(each[::2])) for each in parts]
    numbers = [[float(number.replace(",", ".")) for number in each[1::2]] for each in parts]
    if len(set(map(len, numbers))) > 1:
        return []
    if sum(len(set(column)) > 1 for column in zip(*numbers, strict=True)) > 1:
        return []
    if len(set(wordings)) > 1:
        units = [[d for unit, d in _DAYS.items() if re.fullmatch(unit, w)] for w in wordings]
        if not all(units):
            return []
        numbers = [[each[0] * unit[0]] for each, unit in zip(numbers, units, strict=True)]
    times = dict(zip(numbered, map(tuple, numbers), strict=True))
    return [[times.get(name, (0.0,)) for name in names]]


def _as_words(names: Sequence[str]) -> list[list[Any]]:
    readings = []
    for sequence in _SEQUENCES:
        places = [
            [k for k, words in enumerate(sequence) if re.fullmatch(words, column_key(name))]
            for name in names
        ]
        if all(places):
            readings.append([place[0] for place in places])
    return readings
