"""A cohort, and the listing that each layout makes on the way to one."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pandas as pd

from kshf.cohort.stores import Arrays, Files, Store
from kshf.dsp.types import Signal, Sound
from kshf.io.audio.channel_choice import Channel

Layout = Literal[
    "manifest",
    "class_folders",
    "pattern",
    "sheet",
    "cinc2016",
    "circor",
    "folder",
    "file",
    "arrays",
]

OK = "ok"
SCORED = ("ok", "unsegmented")
"""A recording with any other status is a fault."""

COLUMNS = ("recording", "path", "subject", "label", "site", "status", "problem")
SCREENED_COLUMNS = ("sha256", "duration_s", "sample_rate", "loudness_db", "clipped_share", "group")
RESERVED = (*COLUMNS, *SCREENED_COLUMNS, "fold", "predicted", "synthetic", "threshold")
"""Covariates are joined to the prediction table too, so they must not take its names either."""


@dataclass(frozen=True, eq=False)
class Cohort:
    """One row per recording, and what holds for all of them."""

    table: pd.DataFrame
    """``COLUMNS`` and the covariates as text, sorted by recording; ``screen`` adds its own."""
    covariates: tuple[str, ...]
    classes: tuple[str, ...]
    """Of two classes, the positive one is last."""
    positive: str | None
    sound: Sound
    layout: Layout
    root: Path
    """The folder that the ``recording`` column is relative to."""
    sample_rate: int | None = None
    """The stated rate in Hz of files that carry none."""
    synthetic: bool = False
    notes: tuple[str, ...] = ()
    """Sentences that the user should read."""
    arrays: Arrays | None = None
    """The samples, if they are in memory."""
    outcomes: tuple[str, ...] = ()
    """Covariates that describe the disease itself, and so are no confound."""
    warnings: tuple[str, ...] = ()
    """Notes that bear on whether the scores can be trusted."""
    channel: Channel = None
    kin: tuple[tuple[str, ...], ...] = ()
    """Sets of subjects who may be one person, and so share a fold."""
    advice: Mapping[str, str] = field(default_factory=dict)
    """``cohort`` settings that seem to be needed."""
    accept_truncated: bool = False
    pattern_choices: tuple[str, ...] = ()
    """Values of ``cohort.pattern`` that fit the paths equally well; the user must choose."""

    @property
    def store(self) -> Store:
        """Where the recordings are read from."""
        return self.arrays or Files(self.sample_rate, self.channel, self.accept_truncated)

    def read(self, path: str) -> tuple[Signal, int]:
        """The mono signal and the rate in Hz of the recording with this ``path`` in the table."""
        return self.store.read(path)


@dataclass
class Entry:
    """One recording as its layout describes it."""

    recording: str
    path: str
    subject: str = ""
    label: str = ""
    site: str = ""
    status: str = OK
    problem: str = ""
    extras: dict[str, str] = field(default_factory=dict)

    def fail(self, status: str, cause: str) -> None:
        """Record a fault. The first one stands, since later ones tend to follow from it."""
        if self.status == OK:
            self.status, self.problem = status, f"{self.recording}: {cause}"


@dataclass
class Listing:
    """What a layout found, before labels and subjects are tidied."""

    layout: Layout
    root: Path
    entries: list[Entry]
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
    """The columns that ``cohort.pattern`` has filled."""
    left_out: list[Entry] = field(default_factory=list)
    """Files that a note has named already."""
    label_column: str = ""
    label_hint: str = ""
    """A note for the case that nothing else gives labels."""
    has_guessed_subjects: bool = False
    """Whether the subjects come from a column such as ``ID``, which may only number the rows."""

    def add_column(self, name: str, values: Iterable[str]) -> None:
        """Give each entry, in order, its label, subject, site or a covariate."""
        is_role = name in ("label", "subject", "site")
        if not is_role:
            name = f"manifest_{name}" if name in RESERVED else name
            self.covariates = tuple(dict.fromkeys((*self.covariates, name)))
        for entry, value in zip(self.entries, values, strict=True):
            (vars(entry) if is_role else entry.extras)[name] = value
