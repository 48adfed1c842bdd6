"""Classifies a channel by its name and unit."""

import re
from collections.abc import Callable, Sequence
from typing import Literal

from kshf.io.audio.tracks import ChannelTrack

Kind = Literal["sound", "signal", "unknown", "other"]
"""A channel's type by name: ``pcg`` is a sound, ``data`` a signal, ``ch1`` unknown, ECG other."""

_SOUND = re.compile(
    r"pcg|steth|stetosk|audio|phono|korot|acoust|(?<!ultra)sound|mi[ck]ro ?(ph|f)on|心音|柯氏"
    r"|\b(ks|hs|mic(s|l|r|in|out|raw|data)?|(cuff|chest|heart|raw|left|right|ext|ref)mic)\b"
)
_NOT_THE_BODY = re.compile(r"ambient|\b(room|amb\b|background|environment|speech|voice)")
# These words mark a pressure channel, unless the name also has a word for sound ("cuff mic").
_PRESSURE = re.compile(r"pressure|cuff|mm ?hg|压|\b(press\w*|druck|k ?pa|(a|ni|i)?bp|pulse|flow)\b")
_OTHER_SENSOR = re.compile(
    r"[ef][ck]g|ppg|pleth|sp ?o ?2|electrocardio|心电|\d ?nm\b|\bimu\b|\b[ag] ?[xyz]\b"
    r"|\b(e[emo]g|[sbgi]cg|eda|gsr|resp|respir\w*|acc[xyz]?|accel\w*|gyr\w*|magnetometer)\b"
    r"|\b(temp|temperatur\w*|lead\w*|(ml)?i{2,3}|a ?v ?[rlf]|pulse ?ox\w*|heart ?rate)\b"
    r"|\b(ir|infrared)\b"
)
_NO_WAVEFORM = re.compile(r"trigger|marker|\b(event|n ?seq|sync|envelope|gain|annotation)s?\b")
# A microphone named like "noise mic" or "ext mic" may record the room, and not the body.
_REFERENCE_MIC = re.compile(
    r"\b(noise|ref(erence|mic)?|ext(ernal|mic)?|outer|outside|air|surround\w*)\b"
)
_OTHER_UNIT = re.compile(
    r"m?g|m/s\W*2|m/s²|mm ?hg|cm ?h2o|kpa|psi|mbar|bpm|°[cf]|deg ?[cf]|(deg|°|rad)/s|dps|k?ohms?"
)
_ECG_LEAD = re.compile(r"i|v[1-6]")
_ANY_SIGNAL = re.compile(r"x|y|data|signal|sig|val")


def kinds_of(
    tracks: Sequence[ChannelTrack], is_sound: Callable[[ChannelTrack], bool]
) -> dict[ChannelTrack, Kind]:
    """Classify each channel by its name and unit as a sound, generic signal, unknown or other.

    ``V1`` may be any voltage. It counts as an ECG lead only if other leads are present, or if it is
    in mV and ``is_sound`` rejects it.
    """
    kinds = {track: kind_of(track.name, track.unit) for track in tracks}
    names = {track: track.name.rpartition("/")[2].strip().casefold() for track in tracks}
    has_leads = not {"ii", "iii", "mlii", "avr", "avl", "avf"}.isdisjoint(names.values())
    has_axes = set(names.values()) == {"x", "y", "z"}
    for track, name in names.items():
        is_lead = _ECG_LEAD.fullmatch(name) and (
            has_leads or (track.unit.lower() == "mv" and not is_sound(track))
        )
        if has_axes or is_lead:
            kinds[track] = "other"
    return kinds


def kind_of(name: str, unit: str = "") -> Kind:
    """Return whether a channel's name and unit indicate a sound, another sensor, or neither.

    In ``group/channel``, the group's name counts only if the channel's own is unclear.
    """
    *groups, own = re.split(r"/(?![^(\[]*[)\]])", name)
    if kind := _stated_kind(own):
        return kind
    units = [unit, *re.findall(r"[(\[]([^()\[\]]*)[)\]]", own)]
    if any(_OTHER_UNIT.fullmatch(each.strip(" ()[]").casefold()) for each in units):
        return "other"
    if _stated_kind(unit) == "other":
        return "other"
    if kind := next(filter(None, map(_stated_kind, reversed(groups))), None):
        return kind
    return "signal" if _ANY_SIGNAL.fullmatch(own.strip().casefold()) else "unknown"


def is_channel_name(text: str) -> bool:
    """Return whether the text names a known sound or sensor."""
    return _stated_kind(text) is not None


def words_of(name: str) -> str:
    """Split a name into lower-case words: ``cuffMic_2`` becomes ``cuff mic 2``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=[A-Z])(?=[A-Z][a-z]{2}|\d)|_", " ", name)
    return spaced.casefold()


def _stated_kind(name: str) -> Kind | None:
    words = words_of(name)
    is_other = _OTHER_SENSOR.search(words) or _NO_WAVEFORM.search(words)
    if _NOT_THE_BODY.search(words):
        return "other"
    if _SOUND.search(words):
        return "unknown" if is_other or _REFERENCE_MIC.search(words) else "sound"
    if is_other or _PRESSURE.search(words) or words.strip() == "noise":
        return "other"
    return None
