"""Which samples each fold trains, validates and tests on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from kshf.cohort.types import SCORED
from kshf.data.datamodule import CohortDataModule
from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.evaluation.splits import Holdout, Protocol, Split, SubjectCV
from kshf.images.augmentation import ORIGINAL
from kshf.training.run import fold_name

REFIT = "refit"
VALIDATION_SHARE = 0.2


@dataclass(frozen=True)
class Fold:
    """One cross-validation fold: its training and test samples.

    Recordings that could not be segmented have no samples, so they are listed apart:
    ``unsegmented`` for the test set, ``unsegmented_in_training`` for the training set.
    ``validation`` masks the samples that the protocol reserves for validation, if any.
    """

    name: str
    samples: Split
    unsegmented: pd.Index
    unsegmented_in_training: pd.Index
    validation: Array | None = None


def plan_folds(data: CohortDataModule, protocol: Protocol, *, refit: bool = False) -> list[Fold]:
    """Return the protocol's folds, and with ``refit`` a last one that trains on all subjects.

    Subjects whose features could not be computed are split too, so all models get the same folds.
    """
    readable = data.with_strata(data.cohort.table[data.cohort.table.status == "ok"])
    rendered = data.recordings.loc[readable.index]
    uncut = rendered.index[rendered.status.isin(SCORED) & (rendered.samples == 0)]
    if protocol.leaky:
        splits = protocol.split(data.with_strata(data.samples))
        parts = [(split, uncut[k :: len(splits)], uncut[:0]) for k, split in enumerate(splits)]
    else:
        rows = [(readable.index[s.train], readable.index[s.test]) for s in protocol.split(readable)]
        parts = [
            (data.split(train, test), uncut.intersection(test), uncut.intersection(train))
            for train, test in rows
        ]
    kept, nobody = protocol.validation(readable), readable.index[:0]
    validation = None if kept is None else data.split(nobody, readable.index[kept]).test
    folds = [Fold(fold_name(k), *part, validation) for k, part in enumerate(parts)]
    for fold in folds:
        if absent := set(data.cohort.classes) - set(data.samples.label[fold.samples.train]):
            names = ", ".join(sorted(absent))
            raise KshfError(f"too few subjects: {fold.name} has no usable {names} to train on")
    if refit:
        folds.append(Fold(REFIT, data.split(readable.index, nobody), uncut[:0], uncut))
    return folds


def inner_splits(
    data: CohortDataModule, fold: Fold, *, share: float | None, seed: int, repeats: int = 1
) -> list[Split]:
    """Split a fold's training samples by subject; each ``test`` mask is the validation set.

    The fold's test samples and their labels are not used.
    """
    if fold.validation is not None:
        if share is not None or repeats > 1:
            raise KshfError(
                "the cohort names its validation subjects, "
                "so validation.share and search.repeats would have no effect"
            )
        return [Split(fold.samples.train, fold.validation)]
    holdout = Holdout(test_share=share or VALIDATION_SHARE, repeats=repeats, seed=seed)
    return _within(data, fold, holdout)


def inner_folds(data: CohortDataModule, fold: Fold, count: int, seed: int) -> list[Split]:
    """Split a fold's training subjects into ``count`` folds, or fewer if a class is small."""
    smallest = (
        data.with_strata(data.samples[fold.samples.train]).groupby("label").group.nunique().min()
    )
    return _within(data, fold, SubjectCV(folds=max(2, min(count, smallest)), seed=seed))


def _within(data: CohortDataModule, fold: Fold, protocol: Protocol) -> list[Split]:
    training = data.samples[fold.samples.train]
    try:
        splits = protocol.split(data.with_strata(training))
    except KshfError as error:
        raise KshfError(f"{fold.name} cannot set validation subjects aside: {error}") from error
    numbers, originals = data.samples.index, training["transform"] == ORIGINAL
    return [
        Split(
            np.isin(numbers, training.index[train]),
            np.isin(numbers, training.index[held & originals]),
        )
        for train, held in splits
    ]


def chosen_folds(folds: list[Fold], number: int | None) -> list[Fold]:
    if number is None:
        return folds
    if number not in range(len(folds)):
        raise KshfError(f"fold={number} does not exist; this run has folds 0 to {len(folds) - 1}")
    return [folds[number]]
