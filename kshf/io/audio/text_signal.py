"""Reads signals from text files: columns of numbers, with or without heading lines above them."""

import io
import re
from array import array
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np

from kshf.dsp.types import Array
from kshf.errors import KshfError, RecordingError
from kshf.io.audio.clocks import apply_clocks, find_gaps, is_time
from kshf.io.audio.labview import LVM_START, read_lvm
from kshf.io.audio.limits import check_bytes
from kshf.io.audio.names import kind_of
from kshf.io.audio.text_cells import is_number
from kshf.io.audio.text_heading import TextFileHeading, biopac_channels, read_heading
from kshf.io.audio.text_table import find_table, read_table
from kshf.io.audio.tracks import ChannelTrack
from kshf.io.text import decode_text, unicode_encoding

_PEEK_SIZE = 1 << 17
_MAX_HEADING_LINES = 50
_PADDING = " \t\r\n\xa0\ufeff\x1a,;\"'"
_STARTS_AS_DATA = re.compile(r"[-+]?[.,]?\d[^a-df-z]*|[-+]?(nan|inf)|n/?a|#.*", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")
# Numbers such as -0,5 or 3,05 must have a decimal comma; they cannot be two integers.
_DECIMAL_COMMA = re.compile(r"-0,\d|-?\d+,0(\d|\d{3,})$|-?0,0\d")


def read_text(path: Path) -> list[ChannelTrack]:
    check_bytes(4 * path.stat().st_size)
    text = _decode(path.read_bytes())
    blocks = read_lvm(text) if text.startswith(LVM_START) else None
    if blocks is None:
        blocks = _join_blocks([_read_block(block) for block in _split_blocks(text)])
    if len(blocks) == 1:
        return blocks[0]
    return [replace(track, block=k) for k, block in enumerate(blocks, 1) for track in block]


def looks_like_signal(path: Path, *, min_lines: int = 100) -> bool:
    """Return whether a text file starts with long numeric columns, unlike notes or a manifest."""
    try:
        with path.open("rb") as file:
            text = _decode(file.read(_PEEK_SIZE))
        if text.startswith(LVM_START):
            return True
        lines = _first_lines(text, is_whole=path.stat().st_size <= _PEEK_SIZE)
        if len(lines) < 5 * min_lines and not _is_column(lines, min_lines):
            return False  # Reject most notes before the slower search for a table.
        if table := find_table(lines):
            is_long = len(lines) - table.start >= 5 * min_lines  # 0.5 s at 1 kHz
            return is_long and (not table.has_words or _has_timed_signal(lines))
        return _is_column(lines, min_lines)
    except (OSError, RecordingError):
        return False


def _is_column(lines: list[str], count: int) -> bool:
    return sum(is_number(line) for _, line in islice(_below_heading(lines), count)) >= 0.9 * count


def _has_timed_signal(lines: list[str]) -> bool:
    """Tell a recording from a patient list: it has a sample rate, or a waveform named as sound."""
    block = next(_split_blocks("\n".join(lines)))
    tracks = apply_clocks(_read_block(block), None)
    if any(100 <= rate <= 10**6 for t in tracks for rate in t.rates.values()):
        return True
    return any(kind_of(track.name) == "sound" and _is_waveform(track.samples) for track in tracks)


def _is_waveform(samples: Array) -> bool:
    """Return whether values vary smoothly up and down, unlike patients' ages or row numbers."""
    steps = np.diff(samples)
    return len(steps) > 1 and bool(steps.std() < samples.std() and np.mean(steps < 0) > 0.1)


def _decode(data: bytes) -> str:
    """Decode any bytes without raising, since a wrong code page garbles only channel names."""
    encoding = unicode_encoding(data[:_PEEK_SIZE]) or "utf-8"
    if encoding == "utf-8" and "\ufffd" in data[:2000].decode(errors="replace")[:-3]:
        with suppress(KshfError):
            encoding = {"GBK": "gb18030"}.get(
                decode_text(data[:_PEEK_SIZE].rpartition(b"\n")[0])[1] or "", "cp1252"
            )
    text = data.decode(encoding, errors="replace").lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "\ufffd")


def _first_lines(text: str, *, is_whole: bool) -> list[str]:
    lines = text.split("\n")
    return lines if is_whole or len(lines) == 1 else lines[:-1]


def _split_blocks(text: str) -> Iterator[str]:
    """Split a file's text wherever its header lines repeat, as when recording was restarted."""
    keys = []
    for line in text[:_PEEK_SIZE].split("\n")[:_MAX_HEADING_LINES]:
        if re.match(r"[\s\"',;]*[-+]?[.,]?\d[^a-df-z]*$", line, re.IGNORECASE):
            break
        if re.match(r"[\t \",;]*[^\W\d][^\n]*", line) and not _STARTS_AS_DATA.fullmatch(
            line.strip()
        ):
            keys.append(line.partition("=")[0] + "=" if "=" in line else line + "\n")
    else:
        keys = keys[:1] if keys and not re.search(r"\d", keys[0]) else []
    starts = [0]
    if keys:
        repeats = re.compile("\n(?=" + "|".join(map(re.escape, keys)) + ")")
        last = 0
        for repeat in repeats.finditer(text):
            if text.count("\n", last, repeat.start()) > _MAX_HEADING_LINES:
                starts.append(repeat.end())
            last = repeat.end()
    for start, end in pairwise([*starts, len(text)]):
        yield text[start:end]


def _join_blocks(blocks: list[list[ChannelTrack]]) -> list[list[ChannelTrack]]:
    """Rejoin the parts between repeated headers if their columns match and their times run on."""
    joined = blocks[:1]
    for block in blocks[1:]:
        last = joined[-1]
        pairs = list(zip(last, block, strict=False))
        is_alike = len(last) == len(block) and all(one.name == two.name for one, two in pairs)
        if is_alike:
            whole = [replace(a, samples=np.r_[a.samples, b.samples]) for a, b in pairs]
            times = [track.samples for track in whole if is_time(track)]
            if times and len(last[0].samples) - 1 not in find_gaps(times[0]):
                joined[-1] = whole
                continue
            # A repeated heading may give only the column names, so keep the earlier sample rate.
            block = [replace(two, rates=two.rates or one.rates) for one, two in pairs]
        joined.append(block)
    return joined


def _read_block(text: str) -> list[ChannelTrack]:
    lines = _first_lines(text[:_PEEK_SIZE], is_whole=len(text) <= _PEEK_SIZE)
    if table := find_table(lines):
        heading = table.heading
        tracks = read_table(text[sum(len(line) + 1 for line in lines[: table.start]) :], table)
    else:
        heading, tracks = _read_column(text, lines)
    tracks = _without_counts(tracks, is_biopac=biopac_channels(lines) is not None)
    return [
        replace(track, rates=track.rates or heading.other_rates)
        if kind_of(track.name) == "other"
        else track
        for track in tracks
    ]


def _without_counts(tracks: list[ChannelTrack], *, is_biopac: bool) -> list[ChannelTrack]:
    """Drop the first row if it holds each column's number of samples, as in BIOPAC's exports.

    If it is not such a row, a column whose first value is far above the rest gets an error.
    """
    columns = [track for track in tracks if len(track.samples) > 100]
    counts = {t: t.samples[0] for t in columns if np.isfinite(t.samples[0])}
    held = {t: int(np.count_nonzero(~np.isnan(t.samples[1:]))) for t in counts}
    outliers = [
        t for t, first in counts.items() if first >= 100 and _starts_with_outlier(t.samples)
    ]
    if not is_biopac:  # Accept a wild first value among integers: converters often start so.
        outliers = [track for track in outliers if (np.nan_to_num(track.samples) % 1).any()]
    are_counts = counts and not any(first % 1 for first in counts.values())
    are_counts = are_counts and all(abs(counts[track] - held[track]) <= 1 for track in counts)
    if are_counts or (is_biopac and outliers):
        missing = [t for t in outliers if counts[t] > held[t] + 1]
        shortfall = (
            f"it holds {held[missing[0]]:,} of {counts[missing[0]]:,.0f} samples" if missing else ""
        )
        return [replace(t, samples=t.samples[1:], shortfall=shortfall) for t in tracks]
    advice = "if that line belongs to the heading, put # before it"
    for track in outliers:
        cause = f"its first number, {counts[track]:.12g}, is far beyond the others; {advice}"
        tracks[tracks.index(track)] = replace(track, fault=RecordingError(cause))
    return tracks


def _starts_with_outlier(samples: Array) -> bool:
    others = samples[2:][np.isfinite(samples[2:])]
    if not len(others) or not np.isfinite(samples[0]) or samples[0] % 1:
        return False
    return bool(samples[0] - others.max() > 10 * np.ptp(others) > 0)


def _read_column(text: str, first_lines: list[str]) -> tuple[TextFileHeading, list[ChannelTrack]]:
    """Read one column or one row of numbers. Raise on any other text below the heading."""
    values = array("d")
    lines = _below_heading(io.StringIO(text))
    first = list(islice(lines, 10_000))
    heading = read_heading(first_lines[: first[0][0] - 1] if first else [], None, 1)
    if len(first) == 1:  # A row vector, as MATLAB writes one.
        number, line = first[0]
        separator = r"\s*;\s*" if ";" in line else r"\s*,\s*|\s+"
        if "\t" in line and not re.search(r",\s", line):
            separator = r"\s+"
        first = [(number, cell) for cell in re.split(separator, line)]
    decimal_comma = any(_DECIMAL_COMMA.match(line) for _, line in first)
    for number, line in chain(first, lines):
        try:
            values.append(float(line.replace(",", ".") if decimal_comma else line))
        except ValueError:
            advice = "give every line the same columns, and numbers a decimal point"
            if re.fullmatch(r"-?\d+(,-?\d+)+", line):
                advice += ". If the commas separate columns, name those in a first line"
            raise RecordingError(
                f"line {number} is {line[:40]!r}, not one number; {advice}"
            ) from None
    about = heading.names[0], heading.units[0], heading.aliases[0]
    return heading, [ChannelTrack(np.asarray(values), heading.rates, *about)]


def _below_heading(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Yield the number and trimmed text of each line that is not heading, comment or blank."""
    heading = 0
    started = False
    for number, raw in enumerate(lines, start=1):
        line = raw.strip(_PADDING).replace("\u2212", "-")
        if started and raw.strip() == '""':  # How pandas writes a missing value.
            line = "nan"
        if not line or (line[0] in "#%" and not _SPREADSHEET_ERROR.fullmatch(line)):
            continue
        started = started or bool(_STARTS_AS_DATA.fullmatch(line))
        if started:
            yield number, line
        elif (heading := heading + 1) > _MAX_HEADING_LINES:
            break
    if heading and not started:
        raise RecordingError("it holds no columns of numbers")
