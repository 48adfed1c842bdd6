"""The ``Cohort`` class, and the classes that hold recordings while a cohort is being loaded."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

import pandas as pd

from kshf.cohort.stores import ArrayStore, CombinedStore, FileStore, RecordingStore
from kshf.dsp.types import Signal, Sound
from kshf.io.audio.channel_choice import Channel

Layout = Literal[
    "manifest",
    "class_folders",
    "pattern",
    "sheet",
    "cinc2016",
    "circor",
    "hfref",
    "folder",
    "file",
    "arrays",
    "combined",
]

OK = "ok"
SCORED = ("ok", "unsegmented")
"""The statuses of recordings that get a prediction. Any other status is a fault."""

COLUMNS = ("recording", "path", "subject", "label", "site", "status", "problem")
SCREENED_COLUMNS = ("sha256", "duration_s", "sample_rate", "loudness_db", "clipped_share", "group")
VISIT_ORDER = "visit_order"
"""The column that numbers the visits 1, 2, 3 in time order. It needs ``cohort.visit``."""
EDITED_BEATS = "edited_beats"
"""The column of user-corrected beat times (``cohort.beats``), as a JSON list or else ""."""
RESERVED = (
    *(*COLUMNS, *SCREENED_COLUMNS, VISIT_ORDER, EDITED_BEATS),
    *("fold", "predicted", "synthetic", "threshold"),
)
"""Column names of the cohort and prediction tables, which a covariate must not take."""


class Exclusion(NamedTuple):
    """A file or recording that was found, but has no row in the cohort's table.

    ``subject`` is ``None`` for a file that never counted as a recording, such as an ECG.
    """

    reason: str
    path: str
    subject: str | None = None
    status: str = OK


@dataclass(frozen=True, eq=False)
class Cohort:
    """A table with one row per recording, and the classes and settings that all share."""

    table: pd.DataFrame
    """One row per recording, sorted: ``COLUMNS`` and covariates as text. ``screen`` adds more."""
    covariates: tuple[str, ...]
    classes: tuple[str, ...]
    """The class names. If there are two, the positive (diseased) one is last."""
    positive: str | None
    sound: Sound
    layout: Layout
    root: Path
    """The folder that the ``recording`` column is relative to."""
    sample_rate: int | None = None
    """The rate in Hz for files that do not store one."""
    synthetic: bool = False
    notes: tuple[str, ...] = ()
    """Messages for the user, including the warnings."""
    arrays: ArrayStore | None = None
    """The audio signals, if the cohort was built from arrays in memory and not from files."""
    outcomes: tuple[str, ...] = ()
    """Covariates that describe the disease itself, and so are not checked as confounders."""
    warnings: tuple[str, ...] = ()
    """Messages about problems that may bias the scores."""
    channel: Channel = None
    kin: tuple[tuple[str, ...], ...] = ()
    """Sets of subjects who may be one person, and so share a fold."""
    advice: Mapping[str, str] = field(default_factory=dict)
    """``cohort`` settings to suggest to the user, such as ``{"pattern": "{subject}_*"}``."""
    accept_truncated: bool = False
    pattern_choices: tuple[str, ...] = ()
    """Values of ``cohort.pattern`` that fit the paths equally well; the user must choose."""
    visits: tuple[str, ...] = ()
    """The names in the ``cohort.visit`` column, earliest first: ("admission", "discharge")."""
    exclusions: tuple[Exclusion, ...] = ()
    """The files that were found but left out of ``table``, each with its reason, in that order."""
    has_subject_ids: bool = True
    """False if no subject IDs were found, so that each recording counts as a different person."""
    label_column: str = ""
    """The heading of the column that the labels came from, if they came from a table."""
    copies: tuple[tuple[str, ...], ...] = ()
    """Sets of recordings that hold the same sound, as ``screen`` finds them."""
    sources: Mapping[str, "Cohort"] = field(default_factory=dict)
    """If several cohorts were merged, each by its name. ``a``'s recordings are named ``a/...``."""

    @property
    def source_names(self) -> pd.Series:
        """For merged cohorts, the name of the cohort that each recording came from."""
        return self.table.recording.map(lambda name: name.partition("/")[0])

    def by_source(self) -> list[tuple["Cohort", pd.DataFrame]]:
        """Return (original cohort, its rows of ``table``) per merged cohort, or for this one."""
        if not self.sources:
            return [(self, self.table)]
        groups = self.table.groupby(self.source_names)
        return [(self.sources[str(name)], rows) for name, rows in groups]

    @cached_property
    def store(self) -> RecordingStore:
        if self.sources:
            owners = {path: n for n, source in self.sources.items() for path in source.table.path}
            return CombinedStore(owners, {n: source.store for n, source in self.sources.items()})
        return self.arrays or FileStore(self.sample_rate, self.channel, self.accept_truncated)

    def read(self, path: str) -> tuple[Signal, int]:
        """Return the mono signal and rate in Hz of the recording with this ``path``."""
        return self.store.read(path)


@dataclass
class RecordingEntry:
    """One recording's path, subject, label and status; it becomes a row of the cohort's table."""

    recording: str
    path: str
    subject: str = ""
    label: str = ""
    site: str = ""
    status: str = OK
    problem: str = ""
    extras: dict[str, str] = field(default_factory=dict)
    origin: str = ""
    """The name of the cohort or manifest that this recording came from, if several are merged."""

    def fail(self, status: str, cause: str) -> None:
        """Mark the recording as faulty. Keep the first fault, as later ones tend to follow."""
        if self.status == OK:
            self.status, self.problem = status, f"{self.recording}: {cause}"


@dataclass
class RecordingListing:
    """The recordings found at a path, before their labels and subjects are normalised."""

    layout: Layout
    root: Path
    entries: list[RecordingEntry]
    covariates: tuple[str, ...] = ()
    sound: Sound = "korotkoff"
    default_classes: tuple[str, ...] | None = None
    synthetic: bool = False
    notes: list[str] = field(default_factory=list)
    outcomes: tuple[str, ...] = ()
    warnings: list[str] = field(default_factory=list)
    kin: list[tuple[str, ...]] = field(default_factory=list)
    advice: dict[str, str] = field(default_factory=dict)
    pattern_choices: tuple[str, ...] = ()
    pattern_fields: tuple[str, ...] = ()
    """The columns read from file paths: ("label", "subject") for ``{label}/{subject}.wav``."""
    exclusions: list[Exclusion] = field(default_factory=list)
    """Files and recordings that are left out, and already reported."""
    has_subject_ids: bool = True
    label_column: str = ""
    label_hint: str = ""
    """A message on which columns ``cohort.label`` could name, shown if no labels are found."""
    has_guessed_subjects: bool = False
    """Whether the subjects come from a column such as ``ID``, which may only number the rows."""

    @property
    def recordings(self) -> list[str]:
        return [entry.recording for entry in self.entries]

    @property
    def labels(self) -> list[str]:
        return [entry.label for entry in self.entries]

    @property
    def subjects(self) -> list[str]:
        return [entry.subject for entry in self.entries]

    def exclude(self, reason: str, is_excluded: Callable[[RecordingEntry], bool]) -> None:
        """Drop the recordings for which ``is_excluded`` is true, and log them in ``exclusions``."""
        self.exclusions += [
            Exclusion(reason, entry.path, entry.subject, entry.status)
            for entry in filter(is_excluded, self.entries)
        ]
        self.entries = [entry for entry in self.entries if not is_excluded(entry)]

    def add_column(self, name: str, values: Iterable[str]) -> None:
        is_role = name in ("label", "subject", "site")
        if not is_role:
            name = f"manifest_{name}" if name in RESERVED else name
            self.covariates = tuple(dict.fromkeys((*self.covariates, name)))
        for entry, value in zip(self.entries, values, strict=True):
            (vars(entry) if is_role else entry.extras)[name] = value
