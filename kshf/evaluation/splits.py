"""Splitting subjects into training and test sets, with a class for each ``conf/protocol`` file.

Tables have the columns ``label`` and ``group``. A group is a subject, or several subjects who share
a recording. Only ``PaperCV`` ever puts a group in both the training and the test set.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
from sklearn.model_selection import StratifiedKFold

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.messages.console import warn
from kshf.messages.wording import counted, natural_order, some_of


class Split(NamedTuple):
    """Boolean masks of a table's training rows and test rows."""

    train: Array
    test: Array


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """The base class of the ways to split a cohort into training and test sets."""

    name: str = ""
    seed: int = 0
    train_share: float = 1.0
    """The fraction of training subjects kept after ``split``, to draw learning curves."""
    leaky: ClassVar[bool] = False
    headline: ClassVar[str] = "subject"
    """What the main scores count: ``subject``, ``within_site`` or ``sample`` (single images)."""

    def split(self, table: pd.DataFrame) -> list[Split]:
        raise NotImplementedError

    def validation(self, table: pd.DataFrame) -> Array | None:
        """Return a mask of the rows reserved for validation, or ``None`` if there are none."""
        return None

    def describe(self, folds: int) -> str:
        """Name the protocol in words that follow "Performance was estimated by"."""
        return f"{folds} splits of the protocol {self.name}"


@dataclass(frozen=True, kw_only=True)
class SubjectCV(Protocol):
    """Stratified k-fold cross-validation that keeps each subject's recordings in one fold.

    With ``column``, the folds are the ones that this column of the cohort gives.
    """

    folds: int = 5
    column: str | None = None

    def split(self, table: pd.DataFrame) -> list[Split]:
        if self.column is not None:
            return self._given_folds(table)
        strata = _strata(table, self.folds, f"{self.folds} folds (see protocol.folds)")
        folds = StratifiedKFold(self.folds, shuffle=True, random_state=self.seed)
        return [_hold_out(table, strata.index[test]) for _, test in folds.split(strata, strata)]

    def describe(self, folds: int) -> str:
        if self.column is not None:
            return f"cross-validation in the {folds} folds that the cohort itself gives"
        return f"stratified {folds}-fold cross-validation grouped by subject"

    def _given_folds(self, table: pd.DataFrame) -> list[Split]:
        """Read the folds from ``column``, and never train on a subject who is being tested."""
        if self.column not in table:
            raise KshfError(f"protocol.column={self.column} is not a column of the cohort")
        given = table[self.column].astype(str).str.strip()
        names = sorted(set(given), key=natural_order)
        if "" in names:
            raise KshfError(f"protocol.column={self.column} is empty in some rows")
        if len(names) != self.folds:
            raise KshfError(
                f"protocol.folds is {self.folds}, but the column {self.column} gives "
                f"{counted(len(names), 'fold')}. protocol.column=null draws new folds"
            )
        if shared := sorted(set(table.group[given.groupby(table.group).transform("nunique") > 1])):
            warn(
                f"The column {self.column} puts these subjects, or copies of their recordings, in "
                f"several folds. None is trained on where it is tested: {some_of(shared)}."
            )
        tests = ((given == name).to_numpy() for name in names)
        return [Split(_hold_out(table, pd.Index(table.group[t])).train, t) for t in tests]


@dataclass(frozen=True, kw_only=True)
class Holdout(Protocol):
    """Tests on a random, stratified share of the subjects, drawn ``repeats`` times."""

    test_share: float = 0.2
    repeats: int = 1

    def split(self, table: pd.DataFrame) -> list[Split]:
        strata = _strata(table, 2, "a hold-out")
        random = np.random.default_rng(self.seed)
        splits = []
        for _ in range(self.repeats):
            held: list[str] = []
            for _, members in strata.groupby(strata):
                count = np.clip(round(self.test_share * len(members)), 1, len(members) - 1)
                held.extend(random.permutation(members.index)[:count])
            splits.append(_hold_out(table, pd.Index(held)))
        return splits

    def describe(self, folds: int) -> str:
        times = "once" if folds == 1 else f"{folds} times"
        return f"holding out a stratified {self.test_share:.0%} of the subjects {times}"


@dataclass(frozen=True, kw_only=True)
class LeaveSiteOut(Protocol):
    """One fold per site. A subject seen at the held-out site is not trained on from any other."""

    # Compare subjects only within a site: each site is tested by a different model, whose
    # probabilities shift with the prevalence in its training set.
    headline: ClassVar[str] = "within_site"

    def split(self, table: pd.DataFrame) -> list[Split]:
        sites = sorted(set(table.site))
        if "" in sites or len(sites) < 2:
            raise KshfError(
                "protocol=leave_site_out needs a site for every recording and two sites or more; "
                "add a site column to the manifest, or name it with cohort.site"
            )
        splits = []
        for site in sites:
            test = (table.site == site).to_numpy()
            train = _hold_out(table, pd.Index(table.group[test])).train
            if absent := sorted(set(table.label) - set(table.label[train])):
                raise KshfError(f"without site {site}, no {', '.join(absent)} is left to train on")
            splits.append(Split(train, test))
        return splits

    def describe(self, folds: int) -> str:
        return f"holding out each of {folds} sites in turn"


@dataclass(frozen=True, kw_only=True)
class Fixed(Protocol):
    """One train/test split, read from a manifest column with values such as "train" and "Test"."""

    column: str = "split"
    train: Sequence[str] = ("train", "training")
    validate: Sequence[str] = ("val", "valid", "validation", "dev")
    test: Sequence[str] = ("test", "testing")

    def split(self, table: pd.DataFrame) -> list[Split]:
        parts = self._parts(table)
        if shared := sorted(set(table.group[parts.groupby(table.group).transform("nunique") > 1])):
            raise KshfError(
                f"protocol=fixed would leak: the column {self.column} puts these subjects, or "
                f"copies of their recordings, in more than one part: {some_of(shared)}"
            )
        for part in ("train", "test"):
            if not (parts == part).any():
                raise KshfError(
                    f"protocol=fixed: no row's {self.column} is {some_of(getattr(self, part))}; "
                    f"name the right values with protocol.{part}=[...]"
                )
        return [Split((parts == "train").to_numpy(), (parts == "test").to_numpy())]

    def validation(self, table: pd.DataFrame) -> Array | None:
        rows = (self._parts(table) == "validate").to_numpy()
        return rows if rows.any() else None

    def describe(self, folds: int) -> str:
        return f"the fixed split in the cohort's column {self.column}"

    def _parts(self, table: pd.DataFrame) -> pd.Series:
        columns = {name.casefold(): name for name in table}
        if self.column.casefold() not in columns:
            raise KshfError(
                f"protocol=fixed needs a column {self.column} in the manifest; "
                "protocol.column names another"
            )
        values = table[columns[self.column.casefold()]].astype(str).str.strip().str.casefold()
        # "test" is read last and so wins: protocol.test=[val] needs no change to protocol.validate.
        meanings = {
            str(value).casefold(): part
            for part in ("validate", "train", "test")
            for value in getattr(self, part)
        }
        if unknown := sorted(set(values) - set(meanings)):
            raise KshfError(
                f"protocol=fixed: the column {self.column} holds {some_of(map(repr, unknown))}; "
                "add each to protocol.train, protocol.validate or protocol.test"
            )
        return values.map(meanings)


@dataclass(frozen=True, kw_only=True)
class PaperCV(Protocol):
    """Splits augmented images at random, as the CNN paper did, so recordings leak into testing."""

    folds: int = 5
    leaky: ClassVar[bool] = True
    headline: ClassVar[str] = "sample"

    def split(self, table: pd.DataFrame) -> list[Split]:
        samples = table.assign(group=np.arange(len(table)))
        return SubjectCV(folds=self.folds, seed=self.seed).split(samples)

    def describe(self, folds: int) -> str:
        return f"{folds}-fold cross-validation over samples, which leaks recordings between folds"


def shuffled_labels(table: pd.DataFrame, random: np.random.Generator) -> Array:
    """Shuffle labels between subjects, moving a subject's same-label recordings together."""
    units = table.groupby(["group", "label"]).ngroup().to_numpy()
    labels = table.label.to_numpy()[np.unique(units, return_index=True)[1]]
    given = labels != ""
    labels[given] = random.permutation(labels[given])
    return labels[units]


def group_strata(table: pd.DataFrame) -> pd.Series:
    """Return a label to stratify each group of subjects by: its rarest, if it has several."""
    pairs = table[["group", "label"]].drop_duplicates()
    pairs = pairs.assign(size=pairs.label.map(pairs.label.value_counts()))
    rarest = pairs.sort_values(["size", "label"]).drop_duplicates("group")
    return rarest.set_index("group").label.sort_index()


def _strata(table: pd.DataFrame, needed: int, purpose: str) -> pd.Series:
    """Return each subject's class; raise if a class has fewer than ``needed`` subjects."""
    strata = group_strata(table)
    counts = table[["group", "label"]].drop_duplicates().label.value_counts()
    if (counts < needed).any() or (strata.value_counts() < needed).all():
        sizes = ", ".join(f"{label} has {count}" for label, count in sorted(counts.items()))
        raise KshfError(f"too few subjects for {purpose}: each class needs {needed}, and {sizes}")
    return strata


def _hold_out(table: pd.DataFrame, groups: pd.Index) -> Split:
    test = table.group.isin(groups).to_numpy()
    return Split(~test, test)
