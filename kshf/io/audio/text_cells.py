"""Splits a line of text into cells and classifies them."""

import csv
import re

_NUMBER = r"[-+]?(?:\d+[.,]\d+|\d+\.?|[.,]\d+)(?:e[-+]?\d+)?"
TIME_OF_DAY = r"(?<![\d:])(?:(\d+):)?(\d+):(\d\d)(?:[.,:](\d+))?"

_NUMBER_CELL = re.compile(f"{_NUMBER}|[-+]?(nan|inf)", re.IGNORECASE)
_STAMP_CELL = re.compile(
    r"([\d./-]{8,10}[ T_]+)?(\d+:\d\d:\d\d([.,:]\d+)?|\d+:\d\d[.,]\d+)"
    r" ?([AP]M|Z|UTC|[-+]\d\d:?\d\d)?"
)


def split_cells(line: str, separator: str | None) -> list[str]:
    """Return the cells without quotes and padding. A separator of None means whitespace."""
    if separator is None:
        cells = re.findall(r'"[^"]*"|\S+', line)
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip(" \t\xa0\"'") for cell in cells]


def is_number(cell: str) -> bool:
    return bool(_NUMBER_CELL.fullmatch(cell))


def is_timestamp(cell: str) -> bool:
    return bool(_STAMP_CELL.fullmatch(cell))
