"""Assigning the cohort's images or feature rows to each fold's training and test sets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from kshf.cohort.types import SCORED
from kshf.data.datamodule import CohortDataModule
from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.evaluation.splits import Holdout, Protocol, Split, SubjectCV
from kshf.evaluation.train_share import draw_train_share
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


def plan_folds(
    data: CohortDataModule,
    protocol: Protocol,
    *,
    refit: bool = False,
    train_share: float = 1,
    seed: int = 0,
) -> list[Fold]:
    """Return the cross-validation folds. ``refit`` appends one that trains on all subjects.

    Subjects whose features could not be computed are split too, so all models get the same folds.
    Every fold keeps ``train_share`` of its training subjects, who are drawn with ``seed``.
    """
    readable = data.with_strata(data.cohort.table[data.cohort.table.status == "ok"])
    rendered = data.recordings.loc[readable.index]
    uncut = rendered.index[rendered.status.isin(SCORED) & (rendered.samples == 0)]

    def reduced(training_rows: list[pd.Index]) -> list[pd.Index]:
        if train_share == 1:
            return training_rows
        # Stratify by the training labels alone, so that no test label affects who is kept.
        tables = [data.with_strata(data.cohort.table.loc[rows]) for rows in training_rows]
        return draw_train_share(tables, train_share, seed, are_classes=bool(data.task.classes))

    if protocol.leaky:
        if train_share < 1:
            raise KshfError(
                f"protocol={protocol.name} splits samples, so it has no training subjects for "
                "protocol.train_share to draw from. Use protocol=subject_cv"
            )
        splits = protocol.split(data.with_strata(data.samples))
        parts = [(split, uncut[k :: len(splits)], uncut[:0]) for k, split in enumerate(splits)]
    else:
        splits = protocol.split(readable)
        trains = reduced([readable.index[split.train] for split in splits])
        tests = [readable.index[split.test] for split in splits]
        parts = [
            (data.split(train, test), uncut.intersection(test), uncut.intersection(train))
            for train, test in zip(trains, tests, strict=True)
        ]
    kept, nobody = protocol.validation(readable), readable.index[:0]
    validation = None if kept is None else data.split(nobody, readable.index[kept]).test
    folds = [Fold(fold_name(k), *part, validation) for k, part in enumerate(parts)]
    for fold in folds:
        if absent := set(data.cohort.classes) - set(data.samples.label[fold.samples.train]):
            names = ", ".join(sorted(absent))
            raise KshfError(f"too few subjects: {fold.name} has no usable {names} to train on")
    if refit:
        (train,) = reduced([readable.index])
        folds.append(Fold(REFIT, data.split(train, nobody), uncut[:0], uncut.intersection(train)))
    return folds


def training_subjects(data: CohortDataModule, fold: Fold) -> list[str]:
    """Return a fold's training subjects, including any that it sets aside for validation."""
    return sorted(set(data.recordings.subject[data.samples.row[fold.samples.train].unique()]))


def used_rows(data: CohortDataModule, folds: Sequence[Fold]) -> pd.Index:
    """Return the recordings that any of these folds trains, validates or tests on."""
    rows: set[int] = set()
    for fold in folds:
        validation = () if fold.validation is None else (fold.validation,)
        rows.update(data.samples.row[np.any([*fold.samples, *validation], axis=0)])
        rows.update(fold.unsegmented, fold.unsegmented_in_training)
    return pd.Index(sorted(rows))


def inner_splits(
    data: CohortDataModule, fold: Fold, *, share: float | None, seed: int, repeats: int = 1
) -> list[Split]:
    """Set some of a fold's training subjects aside for validation, ``repeats`` times.

    In each returned split, ``test`` masks the validation set. The fold's own test set is not used.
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
