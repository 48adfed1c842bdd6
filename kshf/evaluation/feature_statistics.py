"""How each feature differs between classes, or between two conditions of one subject.

All tests use one mean per subject, since one person's measurements are not independent.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from kshf.dsp.types import Array
from kshf.errors import KshfError

_BEFORE = ("before", "pre", "rest", "baseline", "normal", "ns", "0")


def group_statistics(
    table: pd.DataFrame, features: Sequence[str], classes: Sequence[str], *, alpha: float = 0.05
) -> pd.DataFrame:
    """Test each feature by ANOVA if Shapiro-Wilk finds all classes normal, else Kruskal-Wallis.

    Each pair of classes then gets a t-test or a Mann-Whitney test, with Bonferroni's correction.
    """
    subjects = table.groupby(["label", "subject"])[list(features)].mean()
    rows = []
    for feature in features:
        groups = {name: subjects.loc[name, feature].to_numpy() for name in classes}
        shapiro = min(stats.shapiro(x).pvalue if np.ptp(x) else 0.0 for x in groups.values())
        normal = shapiro >= alpha
        overall, pairwise = (
            (stats.f_oneway, stats.ttest_ind) if normal else (stats.kruskal, stats.mannwhitneyu)
        )
        row: dict[str, Any] = {"feature": feature}
        for name, values in groups.items():
            row |= {f"mean_{name}": values.mean(), f"sd_{name}": values.std(ddof=1)}
        row |= {"shapiro_p": shapiro, "test": "ANOVA" if normal else "Kruskal-Wallis"}
        row["p"] = _p(overall, *groups.values())
        pairs = list(combinations(classes, 2))
        for a, b in pairs:
            row[f"p_{a}_vs_{b}"] = min(1.0, len(pairs) * _p(pairwise, groups[a], groups[b]))
        rows.append(row)
    return pd.DataFrame(rows)


def before_and_after(
    table: pd.DataFrame, features: Sequence[str], column: str, *, before: str | None = None
) -> pd.DataFrame:
    """Compare features within subjects between two conditions, by Wilcoxon's test."""
    conditions = sorted(set(table[column]) - {""})
    if len(conditions) != 2:
        raise KshfError(f"pair={column} must hold two conditions, not: {', '.join(conditions[:9])}")
    first = [
        c for c in conditions if c.lower() in (_BEFORE if before is None else [before.lower()])
    ]
    if len(first) != 1:
        raise KshfError(f"say which condition is first: before={conditions[0]} or {conditions[1]}")
    conditions.remove(first[0])
    means = table.groupby([column, "subject"])[list(features)].mean()
    earlier, later = means.loc[first[0]].align(means.loc[conditions[0]], join="inner")
    if earlier.empty:
        raise KshfError(f"no subject has both values of {column}; does the manifest name subjects?")
    changes = [(earlier[name] - later[name]).to_numpy() for name in features]
    return pd.DataFrame(
        {
            "before": earlier.mean(),
            "after": later.mean(),
            "variation_percent": 100 * (earlier.mean() - later.mean()) / earlier.mean(),
            "subjects": len(earlier),
            "wilcoxon_p": [
                stats.wilcoxon(change).pvalue if change.any() else 1.0 for change in changes
            ],
        }
    ).reset_index(names="feature")


def _p(test: Any, *groups: Array) -> float:
    return float(test(*groups).pvalue) if np.ptp(np.concatenate(groups)) else 1.0
