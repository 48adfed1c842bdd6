"""Derives sample rates and finds missing rows from a file's columns of times or row numbers."""

import re
from dataclasses import replace

import numpy as np

from kshf.dsp.types import Array
from kshf.errors import RecordingError
from kshf.io.audio.limits import MAX_SAMPLE_RATE, MIN_CLOCK_RATE
from kshf.io.audio.names import kind_of, words_of
from kshf.io.audio.rates import agree
from kshf.io.audio.tracks import ChannelTrack, seconds_per
from kshf.messages.wording import counted, some_of

_TIME = re.compile(r"(elapsed|tick)?\W?time.*|t|t[\W_].*|sec(ond)?s?|m(illi)?s(ec(ond)?s?)?|时间.*")
_COUNTER = re.compile(r"n|i|k|no|index|idx|samples?([\W_]?(no|n|number|index))?|count(er)?")
# Columns with the names above ("time", "index") are removed before channels are numbered, so in
# "time, ecg, pcg", cohort.channel=2 is pcg. Columns with the rarer names below ("Zeit", "packet")
# are also read as times or counters, but keep a channel number.
_VISIBLE_TIME = re.compile(
    r"time|\b(zeit|temps|tempo|tiempo|tijd|tid|czas|elapsed|clock|epoch|ts|t|x value)\b"
)
_VISIBLE_COUNTER = re.compile(r"\b(n ?seq|seq(uence)?|packet|frame|counter|index|sample)\b")


def apply_clocks(tracks: list[ChannelTrack], sample_rate: float | None) -> list[ChannelTrack]:
    """Return the signal channels, with the sample rates and gaps that time columns reveal."""
    hidden = [track for track in tracks if len(tracks) > 1 and _is_hidden_clock(track)]
    clocks = {t: t for t in tracks if t in hidden or _is_visible_time(t)}
    clocks |= {t: counter for t in tracks if t not in clocks and (counter := _unwrap_counter(t))}
    channels = []
    for track in tracks:
        if track not in clocks:
            channels.append(_trim_and_time(track, _clocks_for(track, clocks, tracks), sample_rate))
        elif track not in hidden:
            channels.append(_without_blanks(track))
    return channels


def is_time(track: ChannelTrack) -> bool:
    """Return whether a column holds times: its name is like ``time`` and its values increase."""
    return _is_visible_time(track) or bool(_TIME.fullmatch(_name(track)) and _rises(track))


def find_gaps(times: Array, *, may_be_rounded: bool = True) -> Array:
    """Return the indices in ``times`` after which time runs backwards or rows are missing.

    Rounding, jitter and timestamps written in batches also cause long steps. So a long step counts
    as a gap only if the timestamps after it stay late, and do not catch up.
    """
    ticks = np.flatnonzero(np.diff(times, prepend=np.nan) != 0)
    steps, rows = np.diff(times[ticks]), np.diff(ticks)
    if not len(steps):
        return np.empty(0, int)
    if (steps < 0).any():
        return ticks[1:][steps < 0] - 1
    expected = rows * np.median(steps / rows)
    is_long, is_short = steps > 1.75 * expected, steps < 0.5 * expected
    if may_be_rounded and is_long.any():
        is_long &= ~_is_rounding(times[ticks], ticks)
    if not is_long.any():
        return np.empty(0, int)
    lost, regained = (steps - expected)[is_long].sum(), (expected - steps)[is_short].sum()
    is_exact = np.mean(np.abs(steps - expected) < 0.01 * expected) > 0.8
    comes_in_batches = regained > lost / 2 or (lost > steps.sum() / 2 and not is_exact)
    usual = np.ones(len(steps), bool) if comes_in_batches else ~is_long
    usual &= steps < max(20 * steps.sum() / rows.sum(), 20 * np.median(steps))
    step = steps[usual].sum() / max(1, rows[usual].sum())
    lag = times[ticks] - times[0] - step * ticks
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    half = max(20, min(2000, 3 * len(steps) // int(is_long.sum()))) // 2
    least_after = minimum_filter1d(lag, 2 * half + 1, mode="nearest", origin=-half)
    most_before = maximum_filter1d(lag, 2 * half + 1, mode="nearest", origin=half)
    return ticks[1:][is_long & (least_after[1:] - most_before[:-1] > step / 2)] - 1


def _is_rounding(times: Array, rows: Array) -> Array:
    """Mark the time steps that only rounding made long, as 0, 1.2, 2.4, 3.6 become 0, 1, 2, 4."""
    from scipy.ndimage import minimum_filter1d

    steps = np.diff(times)
    smallest = minimum_filter1d(steps, 7, mode="nearest")
    unit = 10.0 ** np.round(np.log10(smallest))
    is_rounding = (np.abs(smallest - unit) < 0.01 * unit) & (steps < 2.02 * unit)
    line = np.interp(rows, rows[[0, -1]], times[[0, -1]])
    is_even = np.abs(times - line).max() < 1.51 * unit.max()
    return is_rounding & is_even


def _name(track: ChannelTrack) -> str:
    return re.split(r"/(?!\W*[mnuµμ]?s(ec)?\b)", track.name)[-1].strip().casefold()


def _values(track: ChannelTrack) -> Array:
    return track.samples[~np.isnan(track.samples)] if track.is_column else track.samples


def _rises(track: ChannelTrack) -> bool:
    """Return whether the values mostly increase, as in a time column that is sometimes reset."""
    values = _values(track)
    if len(values) < 3 or not np.isfinite(values).all():
        return False
    return bool((values[1:] > values[:-1]).sum() > 5 * (values[1:] < values[:-1]).sum())


def _is_hidden_clock(track: ChannelTrack) -> bool:
    """Return whether a column holds only times or sample numbers, and so is not a channel."""
    name = _name(track)
    if _TIME.fullmatch(name):
        return _rises(track)
    is_named = _COUNTER.fullmatch(name) or seconds_per(f"{name} {track.unit}")
    if (name and not is_named) or not _rises(track):
        return False
    values = _values(track)
    line = np.linspace(values[0], values[-1], len(values))
    if np.abs(values - line).max() < 0.01 * (values[-1] - values[0]):
        return True
    steps = np.diff(values)  # A gap bends that line, so also accept mostly equal steps.
    usual = np.median(steps)
    return bool(np.mean(np.abs(steps - usual) < 0.01 * usual) > 0.8 and np.mean(steps < 0) < 0.001)


def _is_visible_time(track: ChannelTrack) -> bool:
    return bool(_VISIBLE_TIME.search(words_of(track.name.rpartition("/")[2]))) and _rises(track)


def _unwrap_counter(track: ChannelTrack) -> ChannelTrack | None:
    """Undo a packet counter's resets (254, 255, 0 becomes 0, 1, 2); None if it is no counter."""
    if not _VISIBLE_COUNTER.search(words_of(track.name)) or not _rises(track):
        return None
    if np.isnan(track.samples).any() or np.mean(np.diff(track.samples) == 1) < 0.8:
        return None
    steps = np.diff(track.samples) % (np.ptp(track.samples) + 1)
    return replace(track, samples=np.r_[0, np.cumsum(steps)], name="counter", unit="")


def _clocks_for(
    track: ChannelTrack, clocks: dict[ChannelTrack, ChannelTrack], tracks: list[ChannelTrack]
) -> list[ChannelTrack]:
    """Return the time columns for a channel: with columns ``t1, ecg, t2, pcg``, pcg gets t2."""
    size = (track.block, len(track.samples))
    beside = [column for column in clocks if (column.block, len(column.samples)) == size]
    blank = np.isnan(track.samples) if track.is_column else False
    fitting = [column for column in beside if (blank | ~np.isnan(column.samples)).all()]
    if not fitting:
        return list(filter(None, map(_forward_fill, beside)))
    counters = [column for column in fitting if _COUNTER.fullmatch(_name(clocks[column]))]
    fitting = [column for column in fitting if column not in counters]
    group = track.name.rpartition("/")[0]
    own = [column for column in fitting if group and column.name.startswith(f"{group}/")]
    if track.is_column:
        own = []
        for column in reversed(tracks[: tracks.index(track)]):
            if column in fitting:
                own.insert(0, column)
            elif own:
                break
    return [clocks[column] for column in (*(own or fitting), *counters)]


def _forward_fill(clock: ChannelTrack) -> ChannelTrack | None:
    """Fill a time column's blanks with the previous time; None if it spans under 90% of rows."""
    rows = np.flatnonzero(~np.isnan(clock.samples))
    if rows[-1] - rows[0] < 0.9 * len(clock.samples):
        return None
    latest = np.searchsorted(rows, np.arange(len(clock.samples)), side="right") - 1
    return replace(clock, samples=clock.samples[rows[np.maximum(latest, 0)]])


def _without_blanks(track: ChannelTrack) -> ChannelTrack:
    return replace(track, samples=_values(track))


def _trim_and_time(
    track: ChannelTrack, clocks: list[ChannelTrack], sample_rate: float | None
) -> ChannelTrack:
    """Drop a column's blank cells, and derive its sample rate from the times of the other rows."""
    if not track.is_column or not np.isnan(track.samples).any():
        return _with_clocks(track, clocks, sample_rate)
    rows, filled = np.flatnonzero(~np.isnan(track.samples)), _without_blanks(track)
    if len(rows) < 2:
        return filled
    skips = np.diff(rows)
    stride = float(skips.mean())
    if np.ptp(skips) > 0 and (stride < 1.1 or not clocks):
        cells = counted(int(skips.sum()) - len(skips), "cell")
        fault = RecordingError(f"among its samples it has {cells} without a number", "non_finite")
        return replace(filled, fault=fault)
    own_clocks = [replace(clock, samples=clock.samples[rows]) for clock in clocks]
    if stride > 1:
        timed = _with_clocks(replace(filled, rates={}), own_clocks, sample_rate)
        # If a file states 4000 Hz and this column fills every 4th row, its rate may be 4000 or 1000
        # Hz. Keep both as candidates.
        slower = {f"{source} with the blanks": r / stride for source, r in track.rates.items()}
        return replace(timed, rates=timed.rates or {**track.rates, **slower})
    timed = _with_clocks(filled, own_clocks, sample_rate)
    rates = dict(timed.rates)
    share = len(rows) / min((len(_values(clock)) for clock in clocks), default=len(track.samples))
    if rates and rows[0] == 0 and share < 0.7 and kind_of(track.name) != "other":
        # A column half as long as the others may have been sampled at half their rate, so note that
        # rate as a second candidate.
        rates["the length of its column, which ends early,"] = share * next(iter(rates.values()))
    return replace(timed, rates=rates, remark="read from its first value to its last")


def _with_clocks(
    track: ChannelTrack, clocks: list[ChannelTrack], sample_rate: float | None
) -> ChannelTrack:
    stated_rates = [*track.rates.values(), *([sample_rate] if sample_rate else [])]
    rates: dict[str, float] = {}
    fault = track.fault
    for clock in clocks:
        rate = _rate(clock, stated_rates)
        gaps = find_gaps(clock.samples, may_be_rounded=not _COUNTER.fullmatch(_name(clock)))
        # Ignore jumps in a second time column if the first gave a rate. The second is often the
        # computer's own time, which may jump although no rows are lost.
        if len(gaps) and not (rates and rate):
            fault = fault or _gap_fault(clock, gaps)
        elif rate and not len(gaps):
            source = f"its column {clock.name}" if clock.name else "its time column"
            rates[f"{source} (another)" if source in rates else source] = rate
    return replace(track, rates={**track.rates, **rates}, fault=fault)


def _gap_fault(clock: ChannelTrack, gaps: Array) -> RecordingError:
    times = clock.samples
    what = "count of samples" if _COUNTER.fullmatch(_name(clock)) else "time"
    jumps = some_of((f"from {times[k]:.12g} to {times[k + 1]:.12g}" for k in gaps[:3]), most=3)
    return RecordingError(
        f"it has {counted(len(gaps), 'gap')}, where rows are missing or out of order: its {what} "
        f"jumps {jumps}{', ...' if len(gaps) > 3 else ''}; export a stretch without gaps"
    )


def _rate(clock: ChannelTrack, stated_rates: list[float]) -> float | None:
    """Return the sample rate in Hz that a time column implies, or None.

    If the column names no unit, prefer the one (s, ms, µs or ns) that matches ``stated_rates``.
    """
    times = clock.samples
    ticks = np.flatnonzero(np.diff(times) != 0) + 1
    if len(ticks) == len(times) - 1:
        ticks = np.arange(len(times))
    if len(ticks) < 2 or times[-1] <= times[0] or _COUNTER.fullmatch(_name(clock)):
        return None
    centred = ticks - ticks.mean()  # Fit time against row number, to average out jitter.
    step = float(centred @ (times[ticks] - times[0]) / (centred @ centred))
    if not step > 0:
        return None
    if unit := seconds_per(f"{_name(clock)} {clock.unit}"):
        return 1 / (step * unit)
    steps = np.diff(times)
    if steps.min() > 1 - 1e-9 and np.median(steps) < 1 + 1e-9 and (times % 1 == 0).all():
        return None  # Steps of 1 may be sample numbers, not times.
    readings = [1 / (step * unit) for unit in (1, 1e-3, 1e-6, 1e-9)]
    confirmed = [rate for rate in readings for stated in stated_rates if agree(rate, stated)]
    # Try seconds first: a step of 0.004 more likely means 250 Hz than 250 kHz.
    plausible = [rate for rate in readings if MIN_CLOCK_RATE / 20 < rate <= MAX_SAMPLE_RATE]
    return [*confirmed, *plausible, readings[0]][0]
