"""Finds the signals, rates and channel names among a MAT file's variables."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from kshf.errors import RecordingError
from kshf.io.audio.containers import truncation_error
from kshf.io.audio.limits import MAX_DURATION_S, check_bytes, check_duration
from kshf.io.audio.matfile import MatlabStrings, open_variables
from kshf.io.audio.names import kind_of, words_of
from kshf.io.audio.rates import agree, rate_from_interval
from kshf.io.audio.tracks import (
    MAX_CHANNELS,
    ChannelTrack,
    Rates,
    header_rate,
    seconds_per,
    tracks_of,
)

_RATE = re.compile(
    r"\b(sampl(e|ing) ?(rate|freq(uency)?)|samples per sec(ond)?|f ?s|f ?sample|sfreq|sr|s?rate)\b"
    r"( hz)?"
)
_INTERVAL = re.compile(r"dt|interval|sampl(e|ing) ?(interval|period)")
_TITLES = re.compile(r"labels|titles|names|channels|ch(an(nel)?)?_?(name|label)s?")
_TITLES_IN_STRUCT = re.compile(rf"{_TITLES.pattern}|label|title|name")
_UNITS = re.compile(r"units?")
_MIN_SIGNAL_LENGTH = 100  # A shorter array holds settings or events.
_MAX_ASSUMED_RATE = 48_000  # In Hz; used to check the duration limit if no rate is known.
_MAX_ECG_RATE = 1024
_MIN_NESTED_RATE = 100  # In Hz; a lower `rate` field in a nested struct is not a sample rate.


@dataclass(frozen=True)
class _MatArray:
    """An array in a MAT file: ``rec.pcg`` has path ("rec", "pcg") and lies in the struct rec."""

    array: Any
    path: tuple[str, ...]
    structs: tuple[Mapping[str, Any], ...]
    place: tuple[int, int] | None = None
    """The variable's index in a cell array, and the length of that cell array."""

    @property
    def length(self) -> int:
        return max(self.array.shape, default=1)


def read_mat(path: Path, sample_rate: float | None) -> list[ChannelTrack]:
    """Return the channels of each array in a MAT file that is long enough to be a signal."""
    with open_variables(path) as variables:
        every = list(_arrays(variables, (), ()))
        for struct in (variable.structs[0] for variable in every):
            if {"data", "datastart", "dataend", "samplerate"} <= set(struct):
                return _labchart(struct)
        arrays = [variable for variable in every if variable.length > 1]
        long = [variable for variable in arrays if variable.length >= _MIN_SIGNAL_LENGTH]
        if not (long := long or arrays):
            raise RecordingError("it holds no array of numbers", "empty")
        check_bytes(8 * sum(math.prod(variable.array.shape) for variable in long))
        tracks, faults = [], []
        for variable in long:
            try:
                tracks += _channels(variable, long, sample_rate)
            except RecordingError as error:  # Skip arrays that are no signal, such as spectrograms.
                if error.status == "too_large":
                    raise
                faults.append(error)
    if not tracks:
        raise faults[0]
    return tracks


def _arrays(
    value: Any,
    path: tuple[str, ...],
    structs: tuple[Mapping[str, Any], ...],
    place: tuple[int, int] | None = None,
) -> Iterator[_MatArray]:
    if isinstance(value, dict):
        for name, field in value.items():
            yield from _arrays(field, (*path, name), (value, *structs))
    elif isinstance(value, list):
        for k, item in enumerate(value if len(value) <= MAX_CHANNELS else ()):
            yield from _arrays(item, (*path[:-1], f"{path[-1]}{k + 1}"), structs, (k, len(value)))
    elif hasattr(value, "shape"):
        yield _MatArray(value, path, structs, place)


def _channels(
    variable: _MatArray, long: list[_MatArray], sample_rate: float | None
) -> list[ChannelTrack]:
    count = math.prod(variable.array.shape) // variable.length
    stem, _, block = variable.path[-1].partition("_block")
    struct, suffix = variable.structs[0], f"_block{block}" if block else ""
    is_alone = [other.structs[0] is struct for other in long].count(True) == 1
    is_data = stem in ("data", "values") and len(variable.structs) > 1

    def texts(pattern: re.Pattern[str]) -> list[str]:
        """Return channel names or units from a variable such as ``labels``, near the array."""
        for scope in variable.structs if count > 1 else [struct]:
            for lines in _texts(scope, pattern, suffix):
                if variable.place and len(lines) == variable.place[1] and count == 1:
                    return [lines[variable.place[0]]]
                if len(lines) == count and (count > 1 or is_alone or is_data or block):
                    return list(lines)
        return []

    path = "/".join(variable.path)
    names = texts(_TITLES_IN_STRUCT if len(variable.structs) > 1 or count > 1 else _TITLES)
    names = names or [path] * count
    if count == 1 and kind_of(names[0]) == "unknown" and kind_of(path) in ("sound", "other"):
        names = [path]  # Prefer the variable name ("pcg") to a label like "subject 12".
    rates = [_rates(variable, long, names, k, sample_rate) for k in range(min(count, MAX_CHANNELS))]
    fastest = max((rate for each in rates for rate in each.values()), default=None)
    if not (fastest or sample_rate) and variable.length > MAX_DURATION_S * _MAX_ASSUMED_RATE:
        limit = f"{MAX_DURATION_S // 60} minutes even at {_MAX_ASSUMED_RATE:,} Hz"
        raise RecordingError(f"its {variable.length:,} samples last over {limit}", "too_large")
    units = texts(_UNITS)
    tracks = tracks_of(variable.array, header_rate(fastest), names, units, assumed_rate=sample_rate)
    has_blocks = block.isdecimal() and f"{stem}_block2" in struct
    return [
        replace(track, rates=own, alias=variable.path[-1], block=int(block) if has_blocks else 0)
        for track, own in zip(tracks, rates, strict=True)
    ]


def _texts(
    struct: Mapping[str, Any], pattern: re.Pattern[str], suffix: str = ""
) -> list[MatlabStrings]:
    return [
        value
        for name, value in struct.items()
        if isinstance(value, MatlabStrings) and pattern.fullmatch(name.lower().removesuffix(suffix))
    ]


def _rates(
    variable: _MatArray, long: list[_MatArray], names: list[str], k: int, sample_rate: float | None
) -> Rates:
    """Return the sample rates of channel ``k``: from ``pcg_fs`` or the like, or the nearest ``fs``.

    A rate in another signal's struct, or named after another signal, never applies.
    """
    own_words = set(words_of(" ".join((*variable.path, names[k]))).split())
    position, count = variable.place or (k, len(names))
    with_signals = {id(struct) for other in long for struct in other.structs}
    for struct in variable.structs:
        named, plain = {}, {}
        for name, values in _settings(struct, with_signals):
            if len(values) not in (1, count) or not _RATE.search(words := words_of(name)):
                continue
            subject, rate = _RATE.sub("", words).split(), float(values[position % len(values)])
            if not rate > 0:
                continue
            is_general = _RATE.fullmatch(words_of(name.rpartition("/")[2]))
            if subject and set(subject) <= own_words:
                named[f"its variable {name}"] = rate
            elif "/" in name and rate < _MIN_NESTED_RATE:
                continue
            elif (is_general and kind_of(name) != "other") or _both_name_sounds(subject, names[k]):
                plain[f"its variable {name}"] = rate
        if named:
            return named
        if plain := plain | _intervals(struct, is_needed=not plain and sample_rate is None):
            return plain | _rate_of_slower_signal(variable, long, struct, plain)
    return {}


def _both_name_sounds(subject: list[str], name: str) -> bool:
    return len(subject) == 1 and kind_of(subject[0]) == kind_of(name) == "sound"


def _settings(struct: Mapping[str, Any], with_signals: set[int]) -> Iterator[tuple[str, Any]]:
    """Yield a struct's small variables, such as ``fs`` or ``info/fs``, as (name, values)."""
    for name, value in struct.items():
        if isinstance(value, dict) and id(value) not in with_signals:
            for field, values in _settings(value, with_signals):
                yield f"{name}/{field}", values
        elif hasattr(value, "shape") and math.prod(value.shape) <= MAX_CHANNELS:
            yield name, np.ravel(value[...])


def _intervals(struct: Mapping[str, Any], *, is_needed: bool) -> dict[str, float]:
    """Return rates from variables that hold seconds per sample: BIOPAC's ``isi``, or ``dt``."""
    rates = {}
    for name, values in _settings(struct, set()):
        if len(values) != 1 or not values[0] > 0:
            continue
        if name == "isi":
            unit = seconds_per("".join(struct.get("isi_units") or ())) or 1e-3
            rates["its variable isi"] = rate_from_interval(float(values[0]) * unit)
        elif is_needed and _INTERVAL.fullmatch(words_of(name)) and values[0] < 0.002:
            rates[f"its variable {name}"] = rate_from_interval(float(values[0]))
    return rates


def _rate_of_slower_signal(
    variable: _MatArray, long: list[_MatArray], struct: Mapping[str, Any], rates: Rates
) -> dict[str, float]:
    """Offer a second rate if ``fs`` may be the ECG's: 8 times as many values, 8 times ``fs``."""
    source, rate = next(iter(rates.items()))
    is_one_number = math.prod(np.shape(struct.get(source.rpartition(" ")[2], 0))) == 1
    if rate > _MAX_ECG_RATE or not is_one_number:
        return {}
    for other in (other for other in long if other.structs[0] is struct):
        name, alternative = "/".join(other.path), rate * variable.length / other.length
        if kind_of(name) == "other" and alternative > rate and not agree(rate, alternative):
            return {f"its length, if that is the rate of {name},": alternative}
    return {}


def _labchart(struct: Mapping[str, Any]) -> list[ChannelTrack]:
    """Read a LabChart MAT file, whose ``data`` holds all channels and recordings end to end."""
    check_bytes(8 * math.prod(struct["data"].shape))
    starts, ends, rates = (_matrix(struct[name]) for name in ("datastart", "dataend", "samplerate"))
    if not (starts.shape == ends.shape == rates.shape and starts.ndim == 2):
        raise RecordingError("its LabChart tables of channels disagree")
    for length, rate in zip((ends - starts).ravel(), rates.ravel(), strict=True):
        check_duration(length, rate)
    data, titles = (
        np.ravel(struct["data"][...]),
        next(iter(_texts(struct, _TITLES)), MatlabStrings()),
    )
    tracks = []
    for (channel, block), start in np.ndenumerate(starts):
        if start < 1:  # An empty channel
            continue
        samples = data[int(start) - 1 : int(ends[channel, block])]
        if not len(samples):
            raise truncation_error("a LabChart channel lies past the end of its data")
        title = titles[channel] if len(titles) == len(starts) else ""
        (track,) = tracks_of(samples, header_rate(float(rates[channel, block])), [title])
        is_cut = ends[channel, block] > len(data)
        shortfall = "a LabChart channel runs past the end of its data" if is_cut else ""
        number = block + 1 if starts.shape[1] > 1 else 0
        tracks.append(replace(track, block=number, shortfall=shortfall))
    return tracks


def _matrix(value: Any) -> Any:
    """Load a MATLAB matrix as floats. Version 7.3 files store it transposed, which is undone."""
    check_bytes(8 * math.prod(value.shape))
    return (value if isinstance(value, np.ndarray) else value[...].T).astype(float)
