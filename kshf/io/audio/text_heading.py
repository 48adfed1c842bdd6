"""Parses the sample rate and the channel names and units from the lines above a text table."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from kshf.io.audio.names import is_channel_name, kind_of
from kshf.io.audio.rates import rate_from_interval
from kshf.io.audio.text_cells import is_number, split_cells
from kshf.io.audio.tracks import Rates, seconds_per

_NUMBER = r"(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?"
_GROUPED = r"\d{1,3}(?:[,' \xa0\u202f\u2019]\d{3}(?!\d))+(?:\.\d+)?"
_VALUE = rf"(?P<number>{_GROUPED}|{_NUMBER})"
_KILO = r"[\s(\[]*(?P<kilo>k(?:hz|s/s|sps|\b))?"
_STATEMENTS = re.compile(
    r"(?P<rate>sampl\w*[ -]?(?:rate|freq\w*)|sampled (?:at|to)|samples per sec\w*"
    r"|\b(?:fs|sr|srate)\b|abtast(?:rate|frequenz)|采样(?:频)?率|^\W*rate(?=\W))"
    r"|(?P<interval>interval|delta ?x|sampl\w* ?period|time ?step|\bdt\b)"
    rf"|(?<![\d.,])(?P<before>{_GROUPED}|{_NUMBER}) *(?P<unit>\w+/sample|samples/sec)",
    re.IGNORECASE,
)
_RATE_VALUE = re.compile(rf"(?P<words>\D{{0,24}}?){_VALUE}{_KILO}", re.IGNORECASE)
_INTERVAL_VALUE = re.compile(
    rf"(?P<words>\D{{0,12}}?)(?P<number>{_NUMBER}) *(?P<unit>\w*)", re.IGNORECASE
)
_NEXT_PHRASE = re.compile(r",(?!\d{3}\b|\d\b)|/")
_NAMED_RATE = re.compile(
    rf"(?P<name>[^\W\d]*)\W*{_VALUE}{_KILO}(hz)?\W*(?P<name_after>[^\W\d]*)\W*", re.IGNORECASE
)
_TAG = re.compile(r"^\W*(labels|columns|channeltitle|unitname)\s*[:=]+\s*|^[#%]+\s*", re.IGNORECASE)
_ONE_NAME = re.compile(r"[\w-]+( \w+)?( *[(\[].*[)\]])?")
_LONGEST_LINE = 500


@dataclass(frozen=True)
class TextFileHeading:
    """What the lines above a text table state: sample rates, and each column's name and unit."""

    names: Sequence[str]
    units: Sequence[str]
    aliases: Sequence[str]
    rates: Rates
    other_rates: Rates
    """Rates stated for other signals, such as an ECG. They do not apply to the sound."""


def read_heading(lines: Sequence[str], separator: str | None, columns: int) -> TextFileHeading:
    rates: dict[bool, dict[str, float]] = {False: {}, True: {}}
    for line in lines:
        for rate, is_of_other in _stated_rates(line[:_LONGEST_LINE]):
            if rate not in (known := rates[is_of_other]).values():
                known[f"rate {len(known) + 1} in its heading" if known else "its heading"] = rate
    names, units = _titles(lines, separator, columns)
    heading = TextFileHeading(names, units, [""] * columns, rates[False], rates[True])
    return _biopac(lines, heading) or _opensignals(lines, heading) or heading


def biopac_channels(lines: Sequence[str]) -> tuple[int, int] | None:
    """Return (line where channel names start, channel count) of a BIOPAC text export, or None."""
    for number, line in enumerate(lines[:5]):
        count = re.fullmatch(r"(\d+) channels?\W*", line.strip())
        if count and number and "/sample" in lines[number - 1]:
            return number + 1, int(count[1])
    return None


def states_rate(line: str) -> bool:
    return any(_stated_rates(line[:_LONGEST_LINE]))


def _stated_rates(line: str) -> Iterator[tuple[float, bool]]:
    """Yield each sample rate in a heading line, and whether it is another sensor's, as an ECG's."""
    for clause in re.split(r"[;|] *(?=[^\W\d])|\. ", line.replace("_", " ")):
        start = 0
        for statement in _STATEMENTS.finditer(clause):
            rates, end = _rates_after(statement, clause)
            if not rates or statement.start() < start:
                continue
            before, own = clause[start : statement.start()], clause[statement.start() : end]
            after = _NEXT_PHRASE.split(clause[end:])[0]
            # The rate belongs to the signal named nearest to it, as in "ECG sample rate: 500".
            subjects = (_NEXT_PHRASE.split(before)[-1] + own, own + after, before)
            kinds = [kind_of(subject.replace("/", " ")) for subject in subjects]
            is_named = [is_channel_name(subject) for subject in subjects]
            is_of_other = any(is_named) and kinds[is_named.index(True)] == "other"
            yield from ((rate, is_of_other) for rate in rates)
            start = end
        if start:  # Look for further rates, as in "Sample rate: ECG 500 Hz, PCG 4000 Hz".
            for phrase in _NEXT_PHRASE.split(clause[start:])[1:]:
                value = _NAMED_RATE.fullmatch(phrase.strip())
                if value and kind_of(f"{value['name']} {value['name_after']}") == "sound":
                    number = value["number"]
                    yield 1000 * _decimal(number) if value["kilo"] else _hertz(number), False


def _rates_after(statement: re.Match[str], clause: str) -> tuple[list[float], int]:
    """Return the rates in Hz at a phrase such as "Sample rate:", and their end in ``clause``.

    There may be one rate per column.
    """
    if statement["before"]:
        if statement["unit"].lower() == "samples/sec":
            return [_hertz(statement["before"])], statement.end()
        return _interval_rate(statement["before"], statement["unit"]), statement.end()
    value = (_RATE_VALUE if statement["rate"] else _INTERVAL_VALUE).match(clause, statement.end())
    if not value or re.search(r"[,;].*[^\W\d]{4}", value["words"]):
        return [], statement.end()
    further = re.match(rf"(?:\s*[\t;,]\s*{_NUMBER})*(?=[\s,;]*$)", clause[value.end("number") :])
    numbers = [value["number"], *re.findall(_NUMBER, further[0] if further else "")]
    if statement["interval"]:
        unit = f"{value['unit']} {value['words']}"
        return [rate for number in numbers for rate in _interval_rate(number, unit)], value.end()
    if value["kilo"] or "khz" in value["words"].lower():
        return [1000 * _decimal(value["number"])], value.end()
    first, *others = map(_hertz, numbers)
    return [first, *(rate for rate in others if rate >= 100)] if first > 0 else [], value.end()


def _decimal(number: str) -> float:
    digits = re.sub(r"[^\d.,eE+-]", "", number)
    is_grouped = "." in digits or digits.count(",") > 1
    return float(digits.replace(",", "" if is_grouped else "."))


def _hertz(number: str) -> float:
    """Parse a rate. ``44,100`` and ``44.100`` mean 44100, as no sound is sampled at 44.1 Hz."""
    is_grouped = re.fullmatch(r"[1-9]\d{0,2},\d{3}|([1-9]|[1-4]\d|88|96)\.\d{3}", number)
    return float(re.sub("[.,]", "", number)) if is_grouped else _decimal(number)


def _interval_rate(number: str, unit: str) -> list[float]:
    """Convert an interval to a rate: 0.25 ms gives [4000]. Over 20 ms (say, RR) gives []."""
    seconds = _decimal(number) * (seconds_per(unit) or 1)
    return [rate_from_interval(seconds)] if 0 < seconds <= 0.02 else []


def _titles(
    lines: Sequence[str], separator: str | None, columns: int
) -> tuple[list[str], list[str]]:
    """Return the columns' names and units, from the lines that have one cell per column."""
    lines = [line for line in lines if line.strip()]
    rows = []
    for number, line in enumerate(lines):
        # In a file with one column or with spaces between columns, any title could pass for column
        # names. So use only the last two lines above the data, or lines like "Labels: ...".
        is_far = number < len(lines) - 2 and not re.match(r"\W*\w+\s*[:=]", line)
        if (is_far and (separator is None or columns == 1)) or states_rate(line):
            continue
        if cells := _title_cells(line, separator, columns):
            rows.append(cells)
    blank = [""] * columns

    def known_names(cells: list[str]) -> int:
        return sum(kind_of(cell) in ("sound", "other") and not _is_unit(cell) for cell in cells)

    titles = [cells for cells in rows if not all(map(_is_unit, filter(None, cells)))] or rows
    names = max(reversed(titles), key=known_names, default=blank)
    below = rows[rows.index(names) + 1 :] if rows else []
    return list(names), list(below[0] if below else blank)


def _is_unit(cell: str) -> bool:
    units = r"[mµμunk]?(v|s|pa|g)|volts?|sec(onds)?|min|mm ?hg|a\.?u\.?|counts|-"
    return bool(re.fullmatch(units, cell.strip("()[] "), re.IGNORECASE))


def _title_cells(line: str, separator: str | None, columns: int) -> list[str] | None:
    text = _TAG.sub("", line)
    if columns == 1:
        name = text.strip(" \t,;\"'")
        return [name] if _ONE_NAME.fullmatch(name) else None
    splits = [split_cells(text, separator)]
    if separator is None:
        splits += [
            re.split(gap, text.strip()) for gap in (r"[,;](?! )|\s*\t\s*|\s{2,}", r"\s+(?![(\[])")
        ]
    for cells in splits:
        while len(cells) > columns and cells[-1] in ("", "Comment"):
            cells.pop()
        if len(list(filter(None, cells))) == columns - 1 and "=" in line and _TAG.match(line):
            cells = ["time", *filter(None, cells)]  # LabChart does not name its first column.
        is_setting = len(cells) > 1 and cells[0].endswith(("=", ":"))
        if (
            len(cells) == columns
            and any(cells)
            and not is_setting
            and not any(map(is_number, cells))
        ):
            return cells
    return None


def _biopac(lines: Sequence[str], heading: TextFileHeading) -> TextFileHeading | None:
    """Parse BIOPAC's heading: a name line and a unit line per channel, then ``CH1 CH2 ...``."""
    if not (channels := biopac_channels(lines)):
        return None
    (start, count), columns = channels, len(heading.names)
    about = [line.strip(' \t,;"') for line in lines[start : start + 2 * count]]
    if len(about) < 2 * count or columns - count not in (0, 1):
        return None
    numbered = re.findall(r"[^\s,;]+", "".join(lines[start + 2 * count :][:1]))
    aliases = numbered if len(numbered) == columns else heading.aliases
    time, time_unit = (["time"], [aliases[0]]) if columns > count else ([], [])
    return replace(heading, names=time + about[::2], units=time_unit + about[1::2], aliases=aliases)


def _opensignals(lines: Sequence[str], heading: TextFileHeading) -> TextFileHeading | None:
    """Parse OpenSignals' heading: a JSON line with each device's columns, sensors and rate."""
    for line in lines:
        with suppress(ValueError, TypeError, KeyError, AttributeError, RecursionError):
            names, aliases, rates = [], [], {}
            for address, device in json.loads(line.lstrip("# ")).items():
                sensors = dict(zip(device["label"], device["sensor"], strict=False))
                aliases += [str(column) for column in device["column"]]
                names += [f"{c} {sensors.get(c, '')}".strip() for c in device["column"]]
                rates[f"its heading for {address}"] = float(device["sampling rate"])
            if len(names) == len(heading.names):
                return TextFileHeading(names, [""] * len(names), aliases, rates, {})
    return None
