"""The settings for finding a cohort's recordings, labels and subjects."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from kshf.cohort.columns import NamedColumns, role_counter
from kshf.errors import KshfError
from kshf.io.tables.reading import ParsedTable, read_sheet


@dataclass(frozen=True)
class ListingSettings:
    """The ``cohort`` settings for column names, subject sheets and path patterns."""

    named: NamedColumns
    sheets: Sequence[Path]
    pattern: str | None
    subject_pattern: str | None
    encoding: str | None
    labelled: bool

    @property
    def pattern_has_label(self) -> bool:
        return "{label" in (self.pattern or "")

    @property
    def pattern_has_subject(self) -> bool:
        return "{subject" in (self.pattern or "") or self.subject_pattern is not None

    def read(self, path: Path) -> ParsedTable:
        try:
            return read_sheet(path, role_counter(self.named), encoding=self.encoding)
        except KshfError as error:
            raise KshfError(f"{path}: {error}") from error
