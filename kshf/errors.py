"""Errors that the user can fix. Commands print them without a traceback."""


class KshfError(ValueError):
    """Bad input or a bad setting. The message names the cause and, where it can, the way out."""


class DivergedError(KshfError):
    """The training loss is no longer a finite number."""


class RecordingError(KshfError):
    """One recording cannot be used. ``status`` names the fault in tables, such as ``too_short``."""

    def __init__(self, message: str, status: str = "unreadable") -> None:
        super().__init__(message)
        self.status = status


class NoBeatsError(RecordingError):
    """A method that needs Korotkoff beats found too few. This stops a run, like a broken file."""

    def __init__(self, message: str = "no beats found") -> None:
        super().__init__(message, "no_beats")


class SegmentationError(RecordingError):
    """A heart sound could not be cut into cycles. It is scored as unknown, and so as wrong."""

    def __init__(self, message: str = "no heart cycle found") -> None:
        super().__init__(message, "unsegmented")
