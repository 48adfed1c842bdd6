"""Limits on a recording's rate, duration and size, checked before memory is allocated."""

from kshf.errors import RecordingError

MAX_DURATION_S = 30 * 60
MAX_BYTES = 2 * 10**9
MIN_SAMPLE_RATE = 1_000
MAX_SAMPLE_RATE = 480_000
MIN_CLOCK_RATE = 0.99 * MIN_SAMPLE_RATE  # A 1000 Hz device may measure as 990 Hz by its timestamps.


def check_extent(frames: float, channels: int, sample_rate: float) -> None:
    if not MIN_SAMPLE_RATE <= sample_rate <= MAX_SAMPLE_RATE:
        raise RecordingError(
            f"its sample rate of {sample_rate:g} Hz is outside "
            f"{MIN_SAMPLE_RATE:,} to {MAX_SAMPLE_RATE:,} Hz"
        )
    check_duration(frames, sample_rate)
    check_bytes(4 * frames * channels, "its decoded audio")


def check_duration(frames: float, sample_rate: float) -> None:
    if sample_rate > 0 and frames > MAX_DURATION_S * sample_rate:
        raise RecordingError(
            f"it lasts {frames / sample_rate / 60:.1f} minutes; "
            f"the limit is {MAX_DURATION_S // 60} minutes",
            "too_large",
        )


def check_bytes(size: float, what: str = "its signal") -> None:
    if size > MAX_BYTES:
        raise RecordingError(
            f"{what} takes {size / 1e9:.1f} GB; the limit is {MAX_BYTES / 1e9:g} GB", "too_large"
        )
