"""Selects the channel that holds the heart or Korotkoff sound."""

import re
from typing import NamedTuple

import numpy as np

from kshf.dsp.types import Array
from kshf.errors import RecordingError
from kshf.io.audio.clocks import apply_clocks
from kshf.io.audio.content import FAINT_SHARE, ChannelStatistics, possible_sounds
from kshf.io.audio.limits import check_extent
from kshf.io.audio.names import kinds_of, words_of
from kshf.io.audio.rates import resolve_rate
from kshf.io.audio.tracks import ChannelTrack
from kshf.messages.wording import some_of

Channel = str | int | None

_MOST_LISTED = 20


class DecodedAudio(NamedTuple):
    """The sound as ``(channels, samples)``, its rate in Hz, and a note on how it was read."""

    channels: Array
    rate: int
    choice: str = ""


def choose_sound(
    tracks: list[ChannelTrack], channel: Channel, sample_rate: float | None
) -> DecodedAudio:
    """Return the requested channel, or else select one by its name or its samples.

    Several channels are kept only if they record the same sound.
    """
    tracks = apply_clocks(tracks, sample_rate)
    if not any(len(track.samples) for track in tracks):
        raise RecordingError("it holds no samples", "empty")
    selector = _ChannelSelector(tracks, sample_rate)
    kept, reason = selector.choose(channel)
    for track in kept:
        if track.fault:
            raise track.fault
        _check_finite([track])
    rate, rate_remark = resolve_rate(kept[0], sample_rate)
    check_extent(len(kept[0].samples), len(kept), round(rate, 3))
    stats = [selector.stats[track] for track in kept]
    if all(each.is_constant for each in stats):
        raise RecordingError("it is silent: every sample has the same value", "silent")
    if len(kept) > 1:
        faint = FAINT_SHARE * max(each.std for each in stats)
        kept = [each.track for each in stats if each.std >= faint]
    choice = ""
    if len(kept) < len(tracks):
        choice = f"channel {some_of(map(selector.title, kept))} of {len(tracks)}, {reason}"
    elif channel is not None and not selector.matching(channel):
        choice = f"the only channel, although cohort.channel is {channel}"
    shortfall = "read as far as the truncated file goes" if kept[0].shortfall else ""
    remarks = filter(None, (choice, kept[0].remark, rate_remark, shortfall))
    return DecodedAudio(np.array([t.samples for t in kept]), round(rate), "; it is ".join(remarks))


class _ChannelSelector:
    def __init__(self, tracks: list[ChannelTrack], sample_rate: float | None) -> None:
        self.tracks = tracks
        self.stats = {track: ChannelStatistics(track, sample_rate) for track in tracks}
        self.kinds = kinds_of(tracks, self._may_be_sound)

    def choose(self, channel: Channel) -> tuple[list[ChannelTrack], str]:
        """Return the channels that hold the body sound, and why, such as "by its name"."""
        tracks = self.tracks
        if channel is not None:
            asked = self.matching(channel)
            if len(asked) == 1 and len(asked[0].samples):
                return asked, "as cohort.channel says"
            if asked and re.fullmatch(r"block \d+", str(channel).strip().casefold()):
                tracks = asked
            elif len(tracks) > 1:
                cause = "no single channel" if len(asked) != 1 else "no samples in channel"
                likely = asked if len(asked) > 1 else []
                raise self._unclear_channel(f"it has {cause} {channel}", likely)
        sounds = [track for track in tracks if self.kinds[track] == "sound"]
        if sounds and not any(len(track.samples) for track in sounds):
            raise RecordingError(f"its channel {self.title(sounds[0])} holds no samples", "empty")
        return self._guess([track for track in tracks if len(track.samples)])

    def matching(self, channel: str | int) -> list[ChannelTrack]:
        """Return the channels that ``cohort.channel`` names, as in ``mic``, 2 or ``block 1``."""
        if not (wanted := str(channel).strip().casefold()):
            return []
        names = {track: _names(track) for track in self.tracks}
        if exact := [track for track in self.tracks if wanted in names[track]]:
            return exact
        if wanted.isdecimal():
            return self.tracks[int(wanted) - 1 : int(wanted)] if int(wanted) else []
        if re.fullmatch(r"block \d+", wanted):
            return [track for track in self.tracks if f"block {track.block or 1}" == wanted]
        # "mic" matches "Microphone" and "cuffmic", but not "dynamic pressure".
        start = re.compile(rf"(?<![^\W_]){re.escape(words_of(str(channel).strip()))}")
        return [t for t in self.tracks if start.search(words_of(_label(t)))] or [
            t for t in self.tracks if wanted in _label(t).casefold() and self.kinds[t] != "other"
        ]

    def title(self, track: ChannelTrack) -> str:
        number = self.tracks.index(track) + 1
        return f"{number} ({_label(track)})" if _label(track) else str(number)

    def _guess(self, tracks: list[ChannelTrack]) -> tuple[list[ChannelTrack], str]:
        possible = [track for track in tracks if self.kinds[track] != "other"]
        if not possible:
            cause = "by their names, none of its channels is a sound. To use one anyway"
            raise RecordingError(f"{cause}, {self._advice(tracks)}", "not_sound")
        if len(tracks) == 1:
            return tracks, "as the others are empty"
        sounds = [track for track in possible if self.kinds[track] == "sound"]
        if len({track.block for track in possible}) > 1:
            raise self._unclear_channel("it holds several blocks of recording", sounds or possible)
        signals = [track for track in possible if self.kinds[track] == "signal"]
        if signals and len(signals) < len(possible) and not sounds:
            # Prefer a channel with a generic name such as "data" only if it looks like a sound.
            _check_finite(signals)
            if not any(self.stats[track].is_unlike_sound for track in signals):
                possible = signals
        kept, reason = sounds or possible, "by its name"
        _check_finite(kept)
        if not self._is_one_sound(kept):
            stats = [self.stats[track] for track in kept]
            remaining = possible_sounds(stats, are_named_sounds=bool(sounds))
            kept, reason = [each.track for each in remaining], "by its content"
            if not self._is_one_sound(kept):
                raise self._unclear_channel("its channels are different signals", kept)
        self._check_against_content(kept[0], [track for track in tracks if track not in kept])
        return kept, reason

    def _check_against_content(self, chosen: ChannelTrack, others: list[ChannelTrack]) -> None:
        """Raise if the chosen channel does not look like a sound, and another might be one."""
        if not others or not (stats := self.stats[chosen]).is_unlike_sound:
            return
        other_stats = [self.stats[track] for track in others if _is_finite(track.samples)]
        if self.kinds[chosen] == "sound":
            if not any(other.is_clear_sound for other in other_stats):
                return
        elif stats.is_constant or (
            not stats.is_digital and all(other.is_constant for other in other_stats)
        ):
            return
        likely = [other.track for other in other_stats if not other.is_unlike_sound]
        cause = f"channel {self.title(chosen)} is the likeliest sound, but does not look like one"
        raise self._unclear_channel(cause, [*likely, chosen])

    def _may_be_sound(self, track: ChannelTrack) -> bool:
        return _is_finite(track.samples) and self.stats[track].share_above(35) > 0.2

    def _is_one_sound(self, tracks: list[ChannelTrack]) -> bool:
        first, *others = (self.stats[track] for track in tracks)
        return all(map(first.is_same_sound, others))

    def _unclear_channel(self, cause: str, likely: list[ChannelTrack]) -> RecordingError:
        if not likely:
            usable = [track for track in self.tracks if len(track.samples)]
            for kinds in (("sound",), ("signal", "unknown"), ("other",)):
                likely = likely or [track for track in usable if self.kinds[track] in kinds]
        return RecordingError(f"{cause}; {self._advice(likely)}", "unclear_channel")

    def _advice(self, likely: list[ChannelTrack]) -> str:
        titles = some_of(map(self.title, self.tracks), most=_MOST_LISTED)
        settings = [f"cohort.channel={self._setting(track)}" for track in likely[:4]]
        return f"set cohort.channel to one of: {titles}, as in {' or '.join(settings)}"

    def _setting(self, track: ChannelTrack) -> str:
        """Return what to suggest for ``cohort.channel``: a name, or failing that a number."""
        is_plain = re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", track.name)
        is_keyword = track.name.lower() in ("true", "false", "null", "inf", "nan")
        if is_plain and not is_keyword and self.matching(track.name) == [track]:
            return track.name
        return str(self.tracks.index(track) + 1)


def _label(track: ChannelTrack) -> str:
    return f"{track.name} block {track.block}".strip() if track.block else track.name


def _names(track: ChannelTrack) -> set[str]:
    names = {track.name, track.name.rpartition("/")[2], track.alias} - {""}
    names |= {f"{name} block {track.block or 1}" for name in names}
    return {name.strip().casefold() for name in names}


def _is_finite(samples: Array, *, largest: float = 1e30) -> bool:
    return len(samples) > 0 and -largest < float(samples.min()) <= float(samples.max()) < largest


def _check_finite(tracks: list[ChannelTrack]) -> None:
    for track in tracks:
        if not _is_finite(track.samples):
            cause = "some samples are NaN, infinite or too large"
            raise track.fault or RecordingError(cause, "non_finite")
