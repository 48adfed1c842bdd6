"""Decodes audio. The first bytes select the decoder, since apps often use a wrong extension."""

import io
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import soundfile

from kshf.dsp.types import Array
from kshf.errors import RecordingError
from kshf.io.audio.containers import (
    aiff_shortfall,
    mp4_shortfall,
    ogg_shortfall,
    repair_wav,
    truncation_error,
)
from kshf.io.audio.limits import check_extent

_UNKNOWN_FRAMES = 2**62
_SHORTFALLS = {"aiff": aiff_shortfall, "ogg": ogg_shortfall, "mp4": mp4_shortfall}


class AllAudioChannels(NamedTuple):
    """Float32 ``(channels, samples)``, their rate in Hz, and a note if the file is truncated."""

    samples: Array
    rate: int
    shortfall: str = ""


def decode_audio(path: Path) -> AllAudioChannels:
    size = path.stat().st_size
    with path.open("rb") as file:
        head = _first_bytes(file)
        container, mended, shortfall = _container(head), None, ""
        if container is None:
            raise RecordingError("it is not WAV, FLAC, MP3, OGG, AIFF, M4A, MP4, AAC or WebM audio")
        if container == "wav":
            mended, shortfall = repair_wav(file, size)
        elif container in _SHORTFALLS:
            shortfall = _SHORTFALLS[container](file, size)
        try:
            if _suits_libsndfile(container, head):
                decoded = _with_libsndfile(mended or path)
            else:
                # Without a Xing or Info tag, an MP3's length is only a guess from its bit rate.
                is_tagged = container == "mp3" and (b"Xing" in head or b"Info" in head)
                exact_length = is_tagged or container == "mp4"
                decoded = _with_ffmpeg(file, container, exact_length, is_truncated=bool(shortfall))
        except RecordingError as error:
            if shortfall and error.status != "too_large":
                raise truncation_error(shortfall) from error
            raise
    return decoded._replace(shortfall=shortfall or decoded.shortfall)


def is_audio(path: Path) -> bool:
    with path.open("rb") as file:
        return _container(_first_bytes(file)) is not None


def _suits_libsndfile(container: str, head: bytes) -> bool:
    if container == "flac":  # libsndfile needs the length, which a streamed FLAC's header lacks.
        return bool(int.from_bytes(head[21:26], "big") % 2**36)
    return container in ("wav", "aiff", "ogg")


def _first_bytes(file: BinaryIO) -> bytes:
    """Return the bytes that identify the audio format, skipping any ID3 tag and its padding."""
    tag = file.read(10)
    if tag[:3] != b"ID3":
        return tag + file.read(54)
    file.seek(10 + sum((byte & 0x7F) << 7 * place for place, byte in enumerate(tag[:5:-1])))
    return file.read(8192).lstrip(b"\0")[:64]


def _container(head: bytes) -> str | None:
    if head[:4] in (b"RIFF", b"RIFX", b"RF64") and b"WAVE".startswith(head[8:12]):
        return "wav"
    if head[:4] == b"FORM" and head[8:11] == b"AIF":
        return "aiff"
    if head[4:8] in (b"ftyp", b"moov", b"mdat", b"wide", b"free"):
        return "mp4"
    if len(head) > 1 and head[0] == 0xFF and head[1] >= 0xE0:
        return "mp3" if head[1] & 0b110 else "aac"
    return {b"fLaC": "flac", b"OggS": "ogg", b"\x1aE\xdf\xa3": "matroska"}.get(head[:4])


def _with_libsndfile(source: Path | io.BytesIO) -> AllAudioChannels:
    # Pass the path as bytes, so that a name that is not valid UTF-8 (such as GBK) opens too.
    name = os.fsencode(source) if isinstance(source, Path) and os.name == "posix" else source
    try:
        sound = soundfile.SoundFile(name)
    except soundfile.LibsndfileError as error:
        raise RecordingError(f"it cannot be decoded ({error.error_string})") from error
    with sound:
        if sound.frames < _UNKNOWN_FRAMES:
            check_extent(sound.frames, sound.channels, sound.samplerate)
            with suppress(soundfile.LibsndfileError):
                samples = sound.read(sound.frames, dtype="float32", always_2d=True)
                shortfall = f"it holds {len(samples):,} of {sound.frames:,} samples"
                is_whole = len(samples) == sound.frames
                return AllAudioChannels(samples.T, sound.samplerate, "" if is_whole else shortfall)
    if isinstance(name, io.BytesIO):
        name.seek(0)
    with soundfile.SoundFile(name) as sound:
        return AllAudioChannels(
            _read_until_error(sound), sound.samplerate, "its audio breaks off or is damaged"
        )


def _read_until_error(sound: soundfile.SoundFile, *, block: int = 256) -> Array:
    blocks = [np.empty((0, sound.channels), np.float32)]
    with suppress(soundfile.LibsndfileError):
        while len(samples := sound.read(block, dtype="float32", always_2d=True)):
            blocks.append(samples)
            check_extent(len(blocks) * block, sound.channels, sound.samplerate)
    return np.concatenate(blocks).T


def _open_media(file: BinaryIO, container: str, **options: Any) -> Any:
    """Open with PyAV in a fixed format, so that FFmpeg never follows the file as a playlist."""
    import av

    file.seek(0)
    try:
        return av.open(file, "r", format=container, **options)
    except UnicodeDecodeError:  # PyAV before 19 fails on tags that are not UTF-8.
        return _open_media(file, container, metadata_errors="ignore")


def _frames(media: Any, stream: Any, *, is_truncated: bool) -> Iterator[Any]:
    """Yield FFmpeg's pieces of audio. Raise on damage, unless at the end or in a cut-off file."""
    import av

    packets = media.demux(stream)
    try:
        for packet in packets:
            yield from packet.decode()
    except av.FFmpegError:
        is_last = not any(packet.size for packet in packets)
        if not (is_truncated or is_last):
            raise


def _with_ffmpeg(
    file: BinaryIO, container: str, exact_length: bool, *, is_truncated: bool, slack_s: float = 0.25
) -> AllAudioChannels:
    """Decode with FFmpeg, and note if the audio is over ``slack_s`` shorter than its header says.

    The slack allows for the codec's delay and padding, which the header's length may include.
    """
    import av

    blocks: list[Array] = []
    frames = rate = 0
    try:
        with _open_media(file, container) as media:
            if not media.streams.audio or media.streams.audio[0].codec_context is None:
                raise RecordingError("it has no audio track that can be decoded")
            stream = media.streams.audio[0]
            stated_s = float((stream.duration or 0) * (stream.time_base or 0)) * exact_length
            to_float = av.AudioResampler(format="fltp")
            for frame in _frames(media, stream, is_truncated=is_truncated):
                rate, channels = frame.sample_rate, frame.layout.nb_channels
                if not 0 < channels < 8:  # PyAV's arrays are unsafe with 8 or more channels.
                    raise RecordingError(f"it has {channels} channels; export it as mono or stereo")
                frames += frame.samples
                check_extent(max(frames, stated_s * rate), channels, rate)
                blocks.extend(block.to_ndarray() for block in to_float.resample(frame))
        samples = np.concatenate(blocks, axis=1) if blocks else None
    except RecordingError:
        raise
    except (av.FFmpegError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise RecordingError(f"it is damaged and cannot be decoded ({reason})") from error
    if samples is None:
        raise RecordingError("it holds no samples", "empty")
    if frames / rate < stated_s - slack_s:
        return AllAudioChannels(
            samples, rate, f"it holds {frames / rate:.1f} of {stated_s:.1f} seconds"
        )
    return AllAudioChannels(samples, rate)
