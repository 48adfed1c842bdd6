"""Estimating the mean score at new hospitals, from leave-one-site-out cross-validation.

An ordinary interval holds only for new subjects at the same sites. Here each site is one
observation, and a Student's t interval allows for the variation between sites. Each site's own
sampling error is added, because the models share training sites, which makes their scores agree
more than independent ones would.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from kshf.evaluation import intervals
from kshf.evaluation.intervals import Estimate
from kshf.evaluation.metrics import Scorer
from kshf.evaluation.paired import ScoreDifference, t_test

_BOUNDS = {"kappa": (-1, 1), "mae": (0, np.inf), "rmse": (0, np.inf), "r2": (-np.inf, 1)}


def new_site_scores(table: pd.DataFrame, scorer: Scorer, names: Sequence[str]) -> dict[str, Any]:
    """Average each score over the held-out sites, as ``{value, low, high, sites}``.

    ``sites`` counts the sites where the score is defined: one with a single class has no AUC. With
    fewer than two the mean is undefined. The entry ``count`` is the number of all sites.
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
    """Average the sites' scores, with a 95% interval clipped to ``bounds``, such as 0 to 1."""
    if len(by_site) < 2:
        return intervals.UNDEFINED
    value, low, high = intervals.mean(by_site, independent=True)
    between = _standard_error([site.value for site in by_site])
    down, up = (
        stdtrit(len(by_site) - 1, 0.975) * np.hypot(between, margin / intervals.Z)
        for margin in (value - low, high - value)
    )
    return Estimate(value, max(value - down, bounds[0]), min(value + up, bounds[1]))


def new_site_difference(by_site: Sequence[ScoreDifference], limit: float = 1) -> ScoreDifference:
    """Test two models' score difference averaged over sites; clip the interval to +/- ``limit``."""
    if len(by_site) < 2:
        return ScoreDifference(np.nan, np.nan, np.nan, np.nan)
    differences, lows, highs, _ = np.array(by_site).T
    within = float(np.linalg.norm(highs - lows)) / (2 * intervals.Z * len(by_site))
    error = float(np.hypot(_standard_error(differences), within))
    test = t_test(float(differences.mean()), error, len(by_site) - 1)
    return test._replace(low=max(test.low, -limit), high=min(test.high, limit))


def _standard_error(values: Sequence[float]) -> float:
    return float(np.std(values, ddof=1) / len(values) ** 0.5)
