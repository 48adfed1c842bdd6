"""Whom a file of weights has been trained on, so that they are never tested on unawares."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Self
from weakref import WeakKeyDictionary

import pandas as pd

from kshf.cohort import Cohort
from kshf.cohort.published import published_id
from kshf.errors import KshfError
from kshf.inference.card import CARD, member_path, model_folder, read_card
from kshf.inference.public_sets import is_public, named_among
from kshf.models.checkpoints import read_note

_PUBLIC: WeakKeyDictionary[Cohort, frozenset[str]] = WeakKeyDictionary()


@dataclass(frozen=True)
class TrainingSubjects:
    """The SHA-256 of recordings, digests of their subjects' IDs, and their published IDs."""

    files: frozenset[str] = frozenset()
    subjects: frozenset[str] = frozenset()
    published: frozenset[str] = frozenset()

    @classmethod
    def of(cls, recordings: pd.DataFrame, cohort: Cohort) -> Self:
        """These rows of a screened cohort."""
        named = recordings.subject[recordings.subject != recordings.recording]
        public = _public_recordings(cohort).intersection(recordings.recording)
        published = frozenset(map(published_id, public))
        return cls(frozenset(recordings.sha256), frozenset(map(_digest, named)), published)

    @classmethod
    def by(cls, weights: Path) -> Self:
        """What a file of ours says of itself. The first files did not, but their folder does."""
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

    def __or__(self, other: Self) -> "TrainingSubjects":
        return TrainingSubjects(
            **{name: items | vars(other)[name] for name, items in vars(self).items()}
        )

    def note(self) -> str:
        """As text, for the header of a safetensors file."""
        return json.dumps({name: sorted(items) for name, items in vars(self).items()})

    def among(self, cohort: Cohort) -> tuple[set[str], set[str]]:
        """The subjects of a cohort who were seen, and those who only share an ID with one who was.

        IDs such as 001 recur in unrelated cohorts, so they count once any recording is shared too.
        """
        recordings = cohort.table
        shared = recordings.sha256.isin(self.files)
        namesakes = named_among(recordings.recording, self.published)
        if namesakes.any():
            shared |= namesakes & recordings.recording.isin(_public_recordings(cohort))
        namesakes |= recordings.subject.map(_digest).isin(self.subjects)
        if not shared.any():
            return set(), set(recordings.subject[namesakes])
        seen = recordings.group.isin(recordings.group[shared | namesakes])
        return set(recordings.subject[seen]), set()


def weights_of_run(run: Path) -> Path:
    """The file that ``model.weights=RUN`` means: its refit, or else its first fold's network."""
    folder = model_folder(run)
    card = read_card(folder)
    member = card["refit"] or card["folds"][0]
    spec = card.get("members", {}).get(member, card["model"])
    if spec["kind"] in ("estimator", "blend"):
        raise KshfError(f"model.weights: {run} is {spec['name']}, which has no network of its own")
    name = member if spec["kind"] == "network" else spec.get("backbone_file", "backbone")
    return member_path(folder, name, ".safetensors")


def _public_recordings(cohort: Cohort) -> frozenset[str]:
    if cohort not in _PUBLIC:  # Each fold asks, and the answer may take reading some recordings.
        public = is_public(cohort.table, cohort.store, [cohort.layout])
        _PUBLIC[cohort] = frozenset(cohort.table.recording[public])
    return _PUBLIC[cohort]


def _digest(subject: str) -> str:
    return hashlib.sha256(subject.encode(errors="backslashreplace")).hexdigest()[:16]
