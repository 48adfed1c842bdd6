"""Reads PhysioNet WFDB records, which consist of a header and one or more signal files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from kshf.dsp.types import Array
from kshf.errors import RecordingError
from kshf.io.audio.containers import truncation_error
from kshf.io.audio.limits import check_bytes, check_duration
from kshf.io.audio.tracks import ChannelTrack, header_rate, library_errors

_LONGEST_HEADER = 10**6
# Bits and stored bytes per sample, for each uncompressed WFDB format code.
_FORMATS = {
    **dict.fromkeys(("16", "61", "160"), (16, 2.0)),
    **dict.fromkeys(("310", "311"), (10, 4 / 3)),
    **{"80": (8, 1.0), "212": (12, 1.5), "24": (24, 3.0), "32": (32, 4.0)},
}
_FLAC_BITS = {"508": 8, "516": 16, "524": 24}


def header_of(path: Path) -> Path | None:
    """Return the WFDB header for a ``.hea`` or ``.dat`` file, or None."""
    if path.suffix.lower() == ".hea":
        return path
    if path.suffix.lower() != ".dat":
        return None
    return next(filter(Path.is_file, map(path.with_suffix, (".hea", ".HEA", ".Hea"))), None)


def files_of(path: Path) -> list[Path]:
    """Return a recording's files: ``path`` itself, or a WFDB record's headers and signals."""
    header = header_of(path)
    return list(filter(Path.is_file, _parts(header).values())) if header else [path]


def segment_files(header: Path) -> list[Path]:
    """Return the files that a multi-segment WFDB record is made of; [] for any other record."""
    try:
        parts = [part for part in _parts(header).values() if part != header]
    except (OSError, RecordingError):  # The error is raised again when the record is read.
        return []
    return parts if any(part.suffix.lower() == ".hea" for part in parts) else []


def read_wfdb(header_path: Path) -> list[ChannelTrack]:
    import wfdb

    with library_errors("WFDB"), _record_name(header_path) as name:
        header = wfdb.rdheader(name)
        parts = [part for part in _parts(header_path).values() if part.suffix.lower() != ".hea"]
        size, held = sum(part.stat().st_size for part in parts), _frames_held(header, Path(name))
        promised = header.sig_len or 0
        frames = promised if held is None else min(held, promised)
        per_frame = sum(getattr(header, "samps_per_frame", None) or [1] * header.n_sig)
        check_duration(frames, header.fs)
        check_bytes(8 * max(frames * per_frame, size / 2))
        shortfall = f"it holds {frames:,} of {promised:,} samples" if frames < promised else ""
        if shortfall and not frames:
            raise truncation_error(shortfall)
        try:
            record = wfdb.rdrecord(name, sampto=frames if shortfall else None, smooth_frames=False)
        except ValueError as error:
            if "not loaded correctly" in str(error) or "broadcast" in str(error):
                raise truncation_error("it holds fewer samples than its header promises") from error
            raise
        return [_track(record, number, shortfall) for number in range(record.n_sig)]


def _track(record: Any, number: int, shortfall: str) -> ChannelTrack:
    samples, rate = record.e_p_signal[number], record.fs * record.samps_per_frame[number]
    fault, remark = None, ""
    if (is_invalid := np.isnan(samples)).any():
        lowest = _lowest_value(record, number)
        if lowest is not None and _is_clipping(samples, lowest, rate):
            samples = np.where(is_invalid, lowest, samples)
            remark = "clipped at WFDB's lowest value, which is read as a sample and not as a gap"
        else:
            count, start_s = is_invalid.sum(), is_invalid.argmax() / rate
            cause = f"it has gaps: {count:,} samples are marked as missing, from {start_s:.3f} s on"
            fault = RecordingError(cause, "non_finite")
    name, unit = (words[number] if words else "" for words in (record.sig_name, record.units))
    rates = header_rate(rate)
    return ChannelTrack(
        samples, rates, name or "", unit or "", shortfall=shortfall, remark=remark, fault=fault
    )


def _lowest_value(record: Any, number: int) -> float | None:
    if not (record.fmt and record.adc_gain and record.baseline):
        return None
    kind = record.fmt[number]
    bits = _FORMATS[kind][0] if kind in _FORMATS else _FLAC_BITS.get(kind)
    return bits and (-(2 ** (bits - 1)) - record.baseline[number]) / record.adc_gain[number]


def _is_clipping(samples: Array, lowest: float, rate: float, *, brief_s: float = 0.005) -> bool:
    """Return whether the samples marked as missing are really clipped.

    WFDB marks missing samples with the lowest value, which a loud sound also reaches. A run of that
    value is clipping if it is brief, or if the signal is near it on both sides.
    """
    is_invalid = np.isnan(samples)
    if is_invalid.all():
        return False
    starts, ends = np.flatnonzero(np.diff(is_invalid, prepend=False, append=False)).reshape(-1, 2).T
    distance = np.abs(np.r_[np.nan, samples, np.nan] - lowest)
    is_near = np.fmax(distance[starts], distance[ends + 1]) < np.nanmedian(distance) / 2
    return bool((is_near | (ends - starts <= brief_s * rate)).all())


def _frames_held(header: Any, name: Path) -> int | None:
    """Return how many time steps the WFDB signal files hold; None if their size does not tell."""
    if not getattr(header, "fmt", None) or not set(header.fmt) <= set(_FORMATS):
        return None
    widths = dict.fromkeys(header.file_name, 0.0)
    for file, kind, count in zip(header.file_name, header.fmt, header.samps_per_frame, strict=True):
        widths[file] += _FORMATS[kind][1] * count
    offsets = dict(zip(header.file_name[::-1], header.byte_offset[::-1], strict=True))
    sizes = {file: (name.parent / file).stat().st_size - (offsets[file] or 0) for file in widths}
    return max(0, min(int(sizes[file] / widths[file] + 1e-6) for file in widths))


def _parts(header: Path, *, is_segment: bool = False) -> dict[str, Path]:
    """Return a WFDB record's header and signal files, keyed by the names that ``wfdb`` opens."""
    if header.stat().st_size > _LONGEST_HEADER:
        raise RecordingError("its .hea file is too long for a WFDB header")
    lines = [line.split() for line in header.read_text("latin-1").splitlines()]
    record, *names = [words[0] for words in lines if words and words[0][0] != "#"] or [""]
    parts = {f"{header.stem}.hea": header}
    for name in dict.fromkeys(Path(name).name for name in names if name != "~"):
        if "/" not in record:
            parts[name] = _find_ignoring_case(header.parent / name)
        elif not is_segment:
            segment = _find_ignoring_case(header.parent / f"{name}.hea")
            parts |= _parts(segment, is_segment=True) | {f"{name}.hea": segment}
    return parts


def _find_ignoring_case(path: Path) -> Path:
    if path.exists():
        return path
    alike = [other for other in path.parent.iterdir() if other.name.lower() == path.name.lower()]
    return alike[0] if len(alike) == 1 else path


@contextmanager
def _record_name(header: Path) -> Iterator[str]:
    """Yield the record's path for ``wfdb``. If ``a.dat`` is really ``A.DAT``, link it first."""
    parts = _parts(header.absolute())
    if all((header.parent / name).exists() == part.exists() for name, part in parts.items()):
        yield str(header.absolute().with_suffix(""))
        return
    with TemporaryDirectory() as folder:
        for name, part in parts.items():
            Path(folder, name).symlink_to(part)
        yield str(Path(folder, header.stem))
