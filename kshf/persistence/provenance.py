"""Recording which subjects a model was trained on, so that testing on them later is noticed."""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

import pandas as pd

from kshf.cohort import Cohort
from kshf.cohort.published import published_id
from kshf.errors import KshfError
from kshf.persistence.card import CARD, read_card
from kshf.persistence.public_sets import named_among
from kshf.persistence.public_subjects import public_recordings


class TrainingOverlap(NamedTuple):
    """Subjects of a cohort whom a model saw in training: ``certain`` ones, and mere ID matches."""

    certain: set[str]
    same_id: set[str]


@dataclass(frozen=True)
class TrainingSubjects:
    """A record of the recordings and subjects that a model was trained on, to detect leakage.

    ``files`` holds hashes of the recordings, ``subjects`` hashes of the subject IDs, and
    ``published`` the IDs of subjects from public data sets such as CirCor.
    """

    files: frozenset[str] = frozenset()
    subjects: frozenset[str] = frozenset()
    published: frozenset[str] = frozenset()

    @classmethod
    def of(cls, recordings: pd.DataFrame, cohort: Cohort) -> Self:
        """Collect the file hashes and subject IDs of these recordings of ``cohort``."""
        named = _own_ids(recordings.subject[recordings.subject != recordings.recording], cohort)
        public = public_recordings(cohort).intersection(recordings.recording)
        published = frozenset(map(published_id, public))
        return cls(frozenset(recordings.sha256), frozenset(map(_digest, named)), published)

    @classmethod
    def of_weights(cls, weights: Path) -> Self:
        """Read the training subjects from a weights file's header, or else from ``model.json``."""
        from kshf.models.checkpoints import read_note  # Late, because it loads torch.

        if note := read_note(weights):
            try:
                lists = json.loads(note)
                return cls(**{name: frozenset(items) for name, items in lists.items()})
            except (ValueError, AttributeError, TypeError) as error:
                raise KshfError(f"{weights} has a damaged list of its training data") from error
        if (weights.parent / CARD).is_file():
            card = read_card(weights.parent)
            if weights.stem in (*card["folds"], card["refit"]):
                return cls(frozenset(card["trained_on"]))
        return cls()

    def __or__(self, other: Self) -> Self:
        return type(self)(**{name: items | vars(other)[name] for name, items in vars(self).items()})

    def note(self) -> str:
        """Return the training data's hashes and IDs as JSON, for a safetensors file's header."""
        return json.dumps({name: sorted(items) for name, items in vars(self).items()})

    def among(self, cohort: Cohort) -> TrainingOverlap:
        """Return the subjects of ``cohort`` who are in this training set.

        IDs such as 001 recur in unrelated cohorts, so an equal ID is certain only if the two
        cohorts also share a recording. Cohorts that were combined are checked one by one.
        """
        recordings = cohort.table
        shared = recordings.sha256.isin(self.files)
        same_id = named_among(recordings.recording, self.published)
        if same_id.any():
            shared |= same_id & recordings.recording.isin(public_recordings(cohort))
        same_id |= _own_ids(recordings.subject, cohort).map(_digest).isin(self.subjects)
        for _, rows in cohort.by_source():
            if shared[rows.index].any():
                shared[rows.index] |= same_id[rows.index]
        certain = recordings.group.isin(recordings.group[shared])
        subjects = recordings.subject
        return TrainingOverlap(set(subjects[certain]), set(subjects[same_id & ~certain]))


@dataclass(frozen=True)
class StartingWeights:
    """The weights that a model starts from. ``name`` is the value of ``model.weights``."""

    name: str | None = None
    path: Path | None = None
    sha256: str | None = None
    source: str | None = None
    """Where pretrained weights came from, such as a Hugging Face repository or a package."""
    trained_on: TrainingSubjects = field(default_factory=TrainingSubjects)


def _own_ids(subjects: pd.Series, cohort: Cohort) -> pd.Series:
    """Strip the prefix that combining cohorts adds to subject IDs: ``clinic/007`` gives ``007``."""
    return subjects.map(lambda name: name.partition("/")[2]) if cohort.sources else subjects


def _digest(subject: str) -> str:
    return hashlib.sha256(subject.encode(errors="backslashreplace")).hexdigest()[:16]
