"""Reads EDF, EDF+, BDF and BIOPAC ACQ files."""

import warnings
from pathlib import Path

import numpy as np

from kshf.errors import RecordingError
from kshf.io.audio.limits import check_bytes, check_duration
from kshf.io.audio.tracks import ChannelTrack, header_rate, library_errors


def read_edf(path: Path) -> list[ChannelTrack]:
    import edfio

    check_bytes(4 * path.stat().st_size)
    with library_errors("EDF"), warnings.catch_warnings(action="ignore"):
        with path.open("rb") as file:
            head = file.read(256)
        promised = int(head[236:244])
        check_duration(promised * float(head[244:252]), 1)
        edf = (edfio.read_bdf if head[:1] == b"\xff" else edfio.read_edf)(path.read_bytes())
        held = edf.num_data_records
        if head[192:197].endswith(b"+D") and not edf.is_continuous:
            raise RecordingError("it has gaps in time; export one unbroken stretch")
        return [
            ChannelTrack(
                np.array(signal.data),
                header_rate(signal.sampling_frequency),
                signal.label,
                signal.physical_dimension,
                shortfall=f"it holds {held} of {promised} blocks" if held < promised else "",
            )
            for signal in edf.signals
        ]


def read_acq(path: Path) -> list[ChannelTrack]:
    """Read a BIOPAC AcqKnowledge file, splitting the channels wherever recording was restarted."""
    try:
        import bioread
    except ImportError as error:
        raise RecordingError("ACQ files need bioread; install kshf's 'biopac' extra") from error

    with library_errors("ACQ"), path.open("rb") as file:
        if (header := bioread.read_headers(file)) is None or not header.channels:
            raise RecordingError("it is not a readable ACQ file")
        for channel in header.channels:
            check_duration(channel.point_count, channel.samples_per_second)
        check_bytes(8 * sum(channel.point_count for channel in header.channels))
        file.seek(0)
        acq = bioread.read(file)
        appends = {m.sample_index for m in acq.event_markers or () if m.type_code == "apnd"}
        rows = max(channel.point_count * channel.frequency_divider for channel in acq.channels)
        starts = sorted(start for start in appends if 0 < start < rows - 1)
        return [
            ChannelTrack(
                np.asarray(samples, float),
                header_rate(channel.samples_per_second),
                channel.name,
                channel.units,
                block=block if starts else 0,
            )
            for channel in acq.channels
            for block, samples in enumerate(
                np.split(channel.data, [start // channel.frequency_divider for start in starts]), 1
            )
        ]
