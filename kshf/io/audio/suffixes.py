"""The suffixes of supported audio files."""

AUDIO_SUFFIXES = (
    *(".wav", ".wave", ".flac", ".mp3", ".ogg", ".oga", ".opus", ".aif", ".aiff", ".aifc"),
    *(".m4a", ".mp4", ".aac", ".3gp", ".webm"),
)
