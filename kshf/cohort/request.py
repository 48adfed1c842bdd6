"""The settings that say how to list a cohort."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from kshf.cohort.columns import Named, role_counter
from kshf.cohort.finding import read
from kshf.io.tables.reading import Sheet


@dataclass(frozen=True)
class Request:
    """``named`` holds the columns that the user named. ``sheets`` have a row for each subject."""

    named: Named
    sheets: Sequence[Path] = ()
    pattern: str | None = None
    subject_pattern: str | None = None
    encoding: str | None = None
    labelled: bool = True

    @property
    def names_labels(self) -> bool:
        """Whether the pattern gives the labels."""
        return "{label" in (self.pattern or "")

    @property
    def names_subjects(self) -> bool:
        """Whether a pattern gives the subjects."""
        return "{subject" in (self.pattern or "") or self.subject_pattern is not None

    def read(self, path: Path) -> Sheet:
        """A table under these settings."""
        return read(path, role_counter(self.named), self.encoding)
