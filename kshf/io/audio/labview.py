"""Reads LabVIEW TDMS and LVM files.

LabVIEW writes a channel in segments. Here a "run" is a series of segments with no pause between
them.
"""

import io
import logging
import math
import re
import struct
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from kshf.io.audio.limits import check_bytes, check_duration
from kshf.io.audio.rates import rate_from_interval
from kshf.io.audio.tracks import ChannelTrack, header_rate, library_errors, seconds_per, tracks_of

LVM_START = "LabVIEW Measurement"
_LEAD_IN_BYTES = 28
_JITTER_S = 0.1  # Pieces whose start times are off by less than this count as continuous.


class _ChannelSegment(NamedTuple):
    """A piece of a LabVIEW channel: the index and time of its first sample, and its rate in Hz."""

    first: int
    start_s: float
    rate: float | None

    def continues(self, earlier: "_ChannelSegment") -> bool:
        """Return whether this segment follows ``earlier`` at the same rate and without a pause.

        If the start times are missing or equal, no pause is assumed.
        """
        if self.rate != earlier.rate:
            return False
        elapsed_s = self.start_s - earlier.start_s
        if not self.rate or not elapsed_s or math.isnan(elapsed_s):
            return True
        expected_s = (self.first - earlier.first) / self.rate
        return abs(elapsed_s - expected_s) < _JITTER_S + 1e-4 * expected_s


def read_tdms(path: Path) -> list[ChannelTrack]:
    """Read all channels, named ``group/channel`` if the file has several groups."""
    import nptdms
    from nptdms.log import log_manager

    log_manager.set_level(logging.CRITICAL)
    with library_errors("TDMS"), path.open("rb") as file, nptdms.TdmsFile.open(file) as tdms:
        is_cut = tdms.file_status.incomplete_final_segment
        groups = [group for group in tdms.groups() if group.channels()]
        channels = [c for g in groups for c in g.channels() if len(c) > 1 and c.dtype.kind in "fiu"]
        check_bytes(8 * sum(map(len, channels)))
        timings = list(_timing_segments(file))

        @cache
        def metadata_up_to(end: int) -> Any:
            file.seek(0)
            return nptdms.TdmsFile.read_metadata(io.BytesIO(file.read(end))) if end else {}

        tracks = []
        for channel in channels:
            runs = _tdms_runs(channel, timings, metadata_up_to)
            name = f"{channel.group_name}/{channel.name}" if len(groups) > 1 else channel.name
            unit = str(channel.properties.get("unit_string", ""))
            ends = [*(run.first for run in runs[1:]), len(channel)]
            for block, (run, end) in enumerate(zip(runs, ends, strict=True), 1):
                check_duration(end - run.first, run.rate or 0)
                (track,) = tracks_of(
                    channel[run.first : end], header_rate(run.rate), [name], [unit]
                )
                tracks.append(replace(track, block=block if len(runs) > 1 else 0))
    if is_cut:
        shortfall = "its last segment is incomplete"
        return [
            replace(track, shortfall=shortfall) for track in tracks or [ChannelTrack(np.empty(0))]
        ]
    return tracks


def _timing_segments(file: BinaryIO) -> Iterator[tuple[int, int, bytes]]:
    """Yield start, end and header bytes of each piece of a TDMS file that states its timing."""
    start, size = 0, file.seek(0, io.SEEK_END)
    while start + _LEAD_IN_BYTES <= size:
        file.seek(start)
        lead_in = file.read(_LEAD_IN_BYTES)
        is_big_endian = lead_in[4] & 0x40
        length, metadata_length = struct.unpack(">QQ" if is_big_endian else "<QQ", lead_in[12:])
        end = min(size, start + _LEAD_IN_BYTES + length)
        metadata = file.read(min(metadata_length, end - start))
        if b"wf_start_time" in metadata or b"wf_increment" in metadata:
            yield start, end, metadata
        start = end


def _tdms_runs(
    channel: Any, timings: list[tuple[int, int, bytes]], metadata_up_to: Callable[[int], Any]
) -> list[_ChannelSegment]:
    """Find where a TDMS channel starts, and where it restarts after a pause or at a new rate.

    nptdms keeps only the last start time and rate, so earlier ones are read by parsing part of the
    file. Bisection keeps the number of parses small.
    """
    spans = [(start, end) for start, end, metadata in timings if channel.path.encode() in metadata]

    def earlier(end: int) -> Any:
        tdms, group = metadata_up_to(end), channel.group_name
        return tdms[group][channel.name] if group in tdms and channel.name in tdms[group] else ()

    def segment(number: int) -> _ChannelSegment:
        start, end = spans[number]
        return _tdms_segment(len(earlier(start)), earlier(end).properties)

    def breaks(low: int, high: int) -> list[_ChannelSegment]:
        if segment(high).continues(segment(low)):
            return []
        middle = (low + high) // 2
        return [segment(high)] if middle == low else breaks(low, middle) + breaks(middle, high)

    if len(spans) < 2:
        return [_tdms_segment(0, channel.properties)]
    runs = [segment(0)._replace(first=0), *breaks(0, len(spans) - 1)]
    # Drop stretches without samples, which arise when LabVIEW writes metadata on its own.
    filled = [run for run in {run.first: run for run in runs}.values() if run.first < len(channel)]
    return filled if len(filled) > 1 else [_tdms_segment(0, channel.properties)]


def _tdms_segment(first: int, properties: Mapping[str, Any]) -> _ChannelSegment:
    unit_s = seconds_per(properties.get("wf_xunit_string", "")) or 1
    step = properties.get("wf_increment", 0) * unit_s
    rate = 1 / step if step not in (0, 1) else None  # LabVIEW writes 1 if the rate is unknown.
    if not isinstance(start := properties.get("wf_start_time"), np.datetime64):
        return _ChannelSegment(first, math.nan, rate)
    start_s = (start - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return _ChannelSegment(first, float(start_s) + properties.get("wf_start_offset", 0), rate)


def read_lvm(text: str) -> list[list[ChannelTrack]] | None:
    """Return the columns of each unbroken stretch of an LVM file; None without segment headers."""
    import lvm_read

    names = re.search(r"\nX_Value([\t,;]).*", text)
    if not names or not re.search(r"\nChannels[\t,;]\d", text):
        return None
    with library_errors("LVM"):
        lvm = lvm_read.read_str(_normalise_lvm(text, names[1], names[0].count(names[1])), names[1])
        segments = [lvm[number] for number in range(lvm["Segments"])]
        runs: list[list[Any]] = []
        for segment in (segment for segment in segments if len(segment["data"])):
            if runs and _lvm_continues(segment, runs[-1][-1]):
                runs[-1].append(segment)
            else:
                runs.append([segment])
        return [_lvm_columns(run) for run in runs]


def _normalise_lvm(text: str, separator: str, columns: int) -> str:
    """Restore the layout that lvm-read needs, which a text editor may have trimmed.

    lvm-read starts a segment at each empty line, and counts columns on the ``Channels`` line.
    """
    text = re.sub(r"\n[\t,; ]*(?=\n)", "", text.rstrip("\n\x1a") + "\n")
    text = re.sub(r"\n(Channels[\t,;]\d+).*", rf"\n\n\1{separator * (columns - 1)}", text)
    if "\nDecimal_Separator" not in text and re.search(r"\nDelta_X\t\d+,", text):
        return text.replace("\n", "\nDecimal_Separator\t,\n", 1)  # LVM 1 omits this line.
    return text


def _lvm_columns(run: list[Any]) -> list[ChannelTrack]:
    names = run[0]["Channel names"]
    width = min(len(names) - (names[-1] == "Comment"), *(s["data"].shape[1] for s in run))
    table = np.concatenate([segment["data"][:, :width] for segment in run])
    has_own_times = names.count("X_Value") > 1
    columns = []
    for column, name in enumerate(names[:width]):
        # In the header rows, a channel's unit and sampling interval are one column left of its data
        # if the table has a time column (X_Value).
        cell = column - 1 if has_own_times or names[0] == "X_Value" else column
        steps, units = run[0].get("Delta_X", []), run[0].get("Y_Unit_Label", [])
        if name == "X_Value":
            columns.append(ChannelTrack(table[:, column], name=name, is_column=True))
            continue
        step = steps[cell] if cell < len(steps) else math.nan
        rates = header_rate(rate_from_interval(step) if 0 < step < 1 else None)
        unit = units[cell] if cell < len(units) else ""
        columns.append(ChannelTrack(table[:, column], rates, name, unit, is_column=True))
    return columns


def _lvm_continues(segment: Any, last: Any) -> bool:
    """Return whether a piece of a LabVIEW text file continues the last one without a pause."""
    if segment["Channel names"] != last["Channel names"]:
        return False
    step, rows = last.get("Delta_X", [1])[0], len(last["data"])
    if not math.isclose(segment.get("Delta_X", [1])[0], step):
        return False
    rate = rate_from_interval(step)
    by_x0, by_clock = (
        [
            _ChannelSegment(first, start_s(each), rate)
            for first, each in ((0, last), (rows, segment))
        ]
        for start_s in (lambda each: each.get("X0", [0])[0], _time_of_day_s)
    )
    timings = [(one, two) for one, two in (by_x0, by_clock) if abs(two.start_s - one.start_s) > 0]
    return bool(timings) and all(two.continues(one) for one, two in timings)


def _time_of_day_s(segment: Any) -> float:
    parts = re.match(r"(\d+):(\d+):(\d+[.,]?\d*)", segment.get("Time", [""])[0])
    if not parts:
        return math.nan
    return 3600 * int(parts[1]) + 60 * int(parts[2]) + float(parts[3].replace(",", "."))
