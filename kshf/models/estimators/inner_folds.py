"""Inner validation folds, for tuning and calibration inside one training set."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.models.estimators.base import require_count

Fold = tuple[Array, Array]
"""Indices of the training rows and of the held-out rows."""


def inner_folds(
    y: Array, groups: ArrayLike | None, *, n_folds: int, max_rows: int, random_state: int | None
) -> list[Fold]:
    """Return stratified folds that never split a subject and always train on every class.

    There are fewer than ``n_folds`` when no class has that many subjects. The only subject of a
    class is never held out, so the list is empty when that is true of all classes. The folds
    cover about ``max_rows`` rows at most. Without ``groups`` each row is a subject.
    """
    require_count(2, n_folds=n_folds, max_tuning_rows=max_rows)
    groups = subjects_of(y, groups)
    rng = check_random_state(random_state)
    rows = subsample(y, groups, max_rows, rng)
    subject = np.unique(groups[rows], return_inverse=True)[1]
    fold = _assign_folds(y[rows], subject, n_folds, rng)[subject]
    folds = [(rows[fold != k], rows[fold == k]) for k in range(fold.max() + 1)]
    # Drop a fold whose training rows lack a class, as when a subject with two labels is held out.
    return [(train, test) for train, test in folds if np.isin(y, y[train]).all()]


def subjects_of(y: Array, groups: ArrayLike | None) -> Array:
    """Return each row's subject: ``groups``, or a separate subject per row if it is ``None``."""
    groups = np.arange(len(y)) if groups is None else np.asarray(groups)
    if groups.shape != y.shape:
        raise KshfError(f"groups must name one subject for each of the {len(y)} rows")
    return groups


def subsample(y: Array, groups: Array, max_rows: int, rng: np.random.RandomState) -> Array:
    """Return about ``max_rows`` row indices, keeping class ratios and the most subjects."""
    kept = []
    for label in np.unique(y):
        rows = rng.permutation(np.flatnonzero(y == label))
        rows = rows[np.argsort(groups[rows], kind="stable")]
        place_in_subject = np.arange(len(rows)) - np.searchsorted(groups[rows], groups[rows])
        order = np.lexsort((rng.random_sample(len(rows)), place_in_subject))
        kept.append(rows[order[: max(2, round(len(rows) * max_rows / len(y)))]])
    return np.sort(np.concatenate(kept))


def _assign_folds(y: Array, subject: Array, n_folds: int, rng: np.random.RandomState) -> Array:
    """Return each subject's fold, spreading each class evenly; -1 means always in training."""
    has_label = np.zeros((subject.max() + 1, y.max() + 1), dtype=bool)
    has_label[subject, y] = True
    subjects_per_class = has_label.sum(axis=0)
    rarest = np.where(has_label, subjects_per_class, np.inf).argmin(axis=1)
    order = rng.permutation(np.flatnonzero(subjects_per_class[rarest] > 1))
    order = order[np.argsort(rarest[order], kind="stable")]
    fold = np.full(len(has_label), -1)
    fold[order] = np.arange(len(order)) % min(n_folds, subjects_per_class.max())
    return fold
