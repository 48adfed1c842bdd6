"""The mean score over new sites, estimated from sites that were each left out of training.

The interval of a score within sites holds for new subjects of these same sites. Here the sites are
the sample: each counts once, and Student's t interval allows for the variation between them. The
error of sampling their subjects is added, because each site also trains the others' models, so the
sites' scores agree more than independent ones would.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from kshf.evaluation import intervals
from kshf.evaluation.intervals import Estimate
from kshf.evaluation.metrics import Scorer
from kshf.evaluation.paired import Difference, t_test

_BOUNDS = {"kappa": (-1, 1), "mae": (0, np.inf), "rmse": (0, np.inf), "r2": (-np.inf, 1)}


def new_site_scores(table: pd.DataFrame, scorer: Scorer, names: Sequence[str]) -> dict[str, Any]:
    """Each headline score as ``{value, low, high, sites}``, and the ``count`` of all sites.

    ``sites`` counts those at which the score is defined: a site with one class has no AUC. With
    fewer than two of them the mean is undefined.
    """
    by_site = [scorer(rows, crossed=True) for _, rows in table.groupby("site")]
    scores: dict[str, Any] = {"count": len(by_site)}
    for name in names:
        defined = [Estimate(**site[name]) for site in by_site if site[name]["value"] is not None]
        scores[name] = {
            **mean_score(defined, _BOUNDS.get(name, (0, 1))).as_dict(),
            "sites": len(defined),
        }
    return scores


def mean_score(by_site: Sequence[Estimate], bounds: tuple[float, float] = (0, 1)) -> Estimate:
    """Average over sites a score that cannot leave ``bounds``."""
    if len(by_site) < 2:
        return intervals.UNDEFINED
    value, low, high = intervals.mean(by_site, independent=True)
    between = _standard_error([site.value for site in by_site])
    down, up = (
        stdtrit(len(by_site) - 1, 0.975) * np.hypot(between, margin / intervals.Z)
        for margin in (value - low, high - value)
    )
    return Estimate(value, max(value - down, bounds[0]), min(value + up, bounds[1]))


def new_site_difference(by_site: Sequence[Difference], limit: float = 1) -> Difference:
    """Average a paired difference, which cannot exceed ``limit`` in size, over sites."""
    if len(by_site) < 2:
        return Difference(np.nan, np.nan, np.nan, np.nan)
    differences, lows, highs, _ = np.array(by_site).T
    within = float(np.linalg.norm(highs - lows)) / (2 * intervals.Z * len(by_site))
    error = float(np.hypot(_standard_error(differences), within))
    test = t_test(float(differences.mean()), error, len(by_site) - 1)
    return test._replace(low=max(test.low, -limit), high=min(test.high, limit))


def _standard_error(values: Sequence[float]) -> float:
    return float(np.std(values, ddof=1) / len(values) ** 0.5)
