"""Keeping a random fraction of each fold's training subjects, for a learning curve."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from kshf.errors import KshfError
from kshf.evaluation.splits import group_strata


def draw_train_share(
    tables: Sequence[pd.DataFrame], share: float, seed: int, *, are_classes: bool
) -> list[pd.Index]:
    """Keep a random fraction ``share`` of each fold's training subjects, and return their rows.

    Each class's subjects are shuffled and the first ones kept, so those kept at 25% are also kept
    at 50%. ``are_classes`` is false in regression, where ``label`` holds bins of the true value.
    """
    strata_of_folds = [group_strata(table) for table in tables]
    _require_enough(strata_of_folds, share, are_classes=are_classes)
    rows = []
    for fold, (table, strata) in enumerate(zip(tables, strata_of_folds, strict=True)):
        random = np.random.default_rng([seed, fold])
        kept: list[str] = []
        for _, members in strata.groupby(strata):
            kept.extend(random.permutation(members.index)[: _kept_count(share, len(members))])
        rows.append(table.index[table.group.isin(kept)])
    return rows


def _kept_count(share: float, size: int) -> int:
    return math.floor(share * size + 0.5)


def _require_enough(
    strata_of_folds: Sequence[pd.Series], share: float, *, are_classes: bool
) -> None:
    """Raise if ``share`` leaves a class under two subjects, or a regression's label bin empty."""
    sizes = pd.concat([strata.value_counts() for strata in strata_of_folds])
    needed = 2 if are_classes or min(each.nunique() for each in strata_of_folds) == 1 else 1
    smallest = int(sizes.min())
    if (left := _kept_count(share, smallest)) < needed:
        enough = (k / 100 for k in range(1, 100) if _kept_count(k / 100, smallest) >= needed)
        whom = f"the class {sizes.idxmin()}" if are_classes else "one range of the label"
        raise KshfError(
            f"protocol.train_share={share:g} leaves a fold {left} of its {smallest} training "
            f"subjects in {whom}, which is too few. The smallest share that can be drawn is "
            f"protocol.train_share={next(enough, 1):g}"
        )
