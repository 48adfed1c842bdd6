"""A run's predictions at each level at which they are scored."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from kshf.evaluation.decision import apply_threshold
from kshf.evaluation.metrics import score
from kshf.evaluation.pooling import pool, pool_subjects


def subject_table(
    recordings: pd.DataFrame, classes: Sequence[str], pooling: str, *, by_site: bool = False
) -> pd.DataFrame:
    """Recordings pooled to subjects, and decided by the column ``threshold`` if there is one."""
    table = pool_subjects(recordings, classes, pooling, by_site=by_site)
    if "threshold" not in recordings:
        return table
    keys = [key for key in ("subject", "label", "fold", "site") if key in table]
    thresholds = table[keys].join(recordings.groupby(keys).threshold.mean(), on=keys).threshold
    return apply_threshold(table, classes, thresholds)


def recording_table(samples: pd.DataFrame, classes: Sequence[str], pooling: str) -> pd.DataFrame:
    """Samples pooled to a row per recording and fold, and decided as in :func:`subject_table`."""
    keys = ["recording", "subject", "fold", "label", "group", "site", "threshold"]
    table = pool(samples, [key for key in keys if key in samples], classes, pooling)
    return apply_threshold(table, classes, table.threshold) if "threshold" in table else table


def has_sites(table: pd.DataFrame) -> bool:
    """Whether there are two sites or more. Rows without one count as a site of their own."""
    return bool(table.site.nunique() > 1)


def score_levels(
    tables: Mapping[str, pd.DataFrame], classes: Sequence[str], *, crossed: bool
) -> dict[str, Any]:
    """The scores of each table; the AUC of the one named ``within_site`` is taken within sites."""
    return {
        level: score(
            table, classes, within="site" if level == "within_site" else None, crossed=crossed
        )
        for level, table in tables.items()
    }
