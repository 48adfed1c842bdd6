"""Reconciles the sample rates that a file states or implies."""

import math

from kshf.errors import RecordingError
from kshf.io.audio.limits import MAX_SAMPLE_RATE, MIN_CLOCK_RATE, MIN_SAMPLE_RATE
from kshf.io.audio.tracks import ChannelTrack
from kshf.messages.wording import listed

# Common sample rates in Hz whose interval (1 / rate) gets rounded in exported files.
_USUAL_RATES = [base * 2**k for base in (1024, 1500, 11_025, 12_800) for k in range(8)]


def agree(one: float, other: float) -> bool:
    """Return whether two sample rates are within 2%, as a device's real and stated rates are."""
    return math.isclose(one, other, rel_tol=0.02)


def rate_from_interval(seconds: float) -> float:
    """Convert a sampling interval to Hz, undoing any rounding: 0.000023 s gives 44,100 Hz."""
    for places in (6, 7, 8):
        for rate in _USUAL_RATES:
            is_rounded = math.isclose(round(1 / rate, places), seconds, rel_tol=1e-9)
            if is_rounded and agree(rate, 1 / seconds) and round(1 / seconds, 3) % 100:
                return rate
    return 1 / seconds


def resolve_rate(track: ChannelTrack, sample_rate: float | None) -> tuple[float, str]:
    """Return a channel's sample rate in Hz and a note for the user, which may be empty.

    ``sample_rate`` applies if the file gives no rate, and selects one if it gives several.
    """
    rates, remark = list(track.rates.values()), ""
    if not rates:
        if sample_rate is None:
            advice = "set cohort.sample_rate=... (in Hz)"
            raise RecordingError(f"it carries no sample rate; {advice}", "no_sample_rate")
        return sample_rate, ""
    rate = rates[0]
    if not all(agree(rate, other) for other in rates[1:]):
        if sample_rate is None or not any(agree(sample_rate, other) for other in rates):
            raise _disagreement(track)
        return sample_rate, f"read at {sample_rate:g} Hz, one of the rates that the file gives"
    if MIN_CLOCK_RATE <= rate < MIN_SAMPLE_RATE:
        if round(rate) < MIN_SAMPLE_RATE:
            remark = f"read at {MIN_SAMPLE_RATE} Hz, although its clock is up to 1% slower"
        rate = MIN_SAMPLE_RATE
    if sample_rate is not None and not agree(rate, sample_rate):
        remark = f"read at its own {rate:.0f} Hz, although cohort.sample_rate is {sample_rate:g}"
    return rate, remark


def _disagreement(track: ChannelTrack) -> RecordingError:
    claims = listed([f"{source} gives {rate:.6g} Hz" for source, rate in track.rates.items()])
    usable = (
        r for r in reversed([*track.rates.values()]) if MIN_CLOCK_RATE <= r <= MAX_SAMPLE_RATE
    )
    settings = dict.fromkeys(f"cohort.sample_rate={max(round(r), MIN_SAMPLE_RATE)}" for r in usable)
    if not settings:
        limits = f"{MIN_SAMPLE_RATE:,} to {MAX_SAMPLE_RATE:,} Hz"
        return RecordingError(f"its sample rate is outside {limits}: {claims}")
    return RecordingError(
        f"its sample rate is unclear: {claims}; set {' or '.join(settings)}", "no_sample_rate"
    )
