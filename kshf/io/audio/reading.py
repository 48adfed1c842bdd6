"""Reads any supported recording as mono samples and a rate."""

import os
import stat
from pathlib import Path

import numpy as np

from kshf.dsp.types import Array, Signal
from kshf.errors import RecordingError
from kshf.io.audio.channel_choice import Channel, DecodedAudio, choose_sound
from kshf.io.audio.containers import truncation_error
from kshf.io.audio.limits import check_bytes
from kshf.io.audio.signals import read_tracks
from kshf.io.audio.tracks import header_rate, tracks_of


def read_audio(
    path: str | os.PathLike[str],
    *,
    sample_rate: float | None = None,
    channel: Channel = None,
    accept_truncated: bool = False,
) -> tuple[Signal, int]:
    """Read the sound in a file. Nothing is normalised or clipped.

    Parameters
    ----------
    path : audio, or an instrument's export.
    sample_rate : in Hz, for files that carry no rate. It never overrides a file's own.
    channel : the name of the channel that holds the sound, or its number from 1. Without it, the
        channel is chosen by its name or its content.
    accept_truncated : read what the file holds although its header promises more.

    Returns
    -------
    The mono signal, float32 with its mean removed, and its rate in Hz. A file that cannot be used
    raises a RecordingError that names it.

    Examples
    --------
    >>> import numpy as np
    >>> np.save("sound.npy", np.sin(np.arange(8000)))
    >>> signal, rate = read_audio("sound.npy", sample_rate=4000)
    >>> len(signal) / rate
    2.0
    """
    try:
        audio = read_channels(
            Path(path), sample_rate=sample_rate, channel=channel, accept_truncated=accept_truncated
        )
    except RecordingError as error:
        raise RecordingError(f"{path}: {error}", error.status) from error
    return mix_down(audio.channels), audio.rate


def read_channels(
    path: Path,
    *,
    sample_rate: float | None = None,
    channel: Channel = None,
    accept_truncated: bool = False,
) -> DecodedAudio:
    """Read a file's sound channels without mixing them to mono. Errors do not name the file."""
    try:
        _check_file(path)
        tracks = read_tracks(path, sample_rate)
    except OSError as error:
        raise RecordingError(f"it cannot be read ({error.strerror or error})") from error
    shortfall = next((track.shortfall for track in tracks if track.shortfall), "")
    if shortfall and not any(len(track.samples) for track in tracks):
        raise truncation_error(shortfall)
    if shortfall and not accept_truncated:
        advice = (
            "or read what it holds with cohort.accept_truncated=true (predict: --accept-truncated)"
        )
        raise RecordingError(f"{truncation_error(shortfall)}, {advice}", "truncated")
    return choose_sound(tracks, channel, sample_rate)


def array_channels(array: Array, sample_rate: float, channel: Channel = None) -> DecodedAudio:
    """Pick the channels that hold the sound from a NumPy array, as is done for a file."""
    return choose_sound(tracks_of(array, header_rate(sample_rate)), channel, sample_rate)


def mix_down(channels: Array, *, inverted_below: float = -0.3) -> Signal:
    """Return the zero-mean float32 average of ``(channels, samples)``.

    A channel whose correlation with the first is under ``inverted_below`` is negated, so that the
    two do not cancel.
    """
    first, *others = (
        channel - channel.dtype.type(channel.mean(dtype=np.float64)) for channel in channels
    )
    total = first
    for other in others:
        scale = np.sqrt(dot_float64(first, first) * dot_float64(other, other))
        total = (
            total - other if dot_float64(first, other) < inverted_below * scale else total + other
        )
    return (total / len(channels) if others else total).astype(np.float32, copy=False)


def dot_float64(one: Array, other: Array) -> float:
    """Return the dot product, summed in float64 without a float64 copy."""
    return float(np.einsum("i,i", one, other, dtype=np.float64))


def _check_file(path: Path) -> None:
    try:
        info = path.stat()
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise RecordingError("no such file", "missing") from None
    if not stat.S_ISREG(info.st_mode):
        raise RecordingError("it is not a regular file")
    if info.st_size == 0:
        raise RecordingError("the file is empty", "empty")
    check_bytes(info.st_size, "the file")
