"""Under ``leave_site_out``, does each of the two intervals hold the AUC that it claims to?

Run as ``python -m benchmarks.coverage_sites``. Each site has 40 subjects, and its own separation
of the classes, drawn from a normal distribution. A second model draws its own separations, so the
two are equal over new sites although they differ at these.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtr

from benchmarks.simulation import FEATURES
from kshf.dsp.types import Array
from kshf.evaluation import intervals
from kshf.evaluation.new_sites import mean_score, new_site_difference
from kshf.evaluation.paired import delong, mcnemar

_SICK = np.arange(40) % 2 == 1


def trial(sites: int, mean: float, spread: float, rng: np.random.Generator) -> dict[str, float]:
    gaps = rng.normal(mean, spread, (2, sites))
    rows = rng.normal(size=(2, sites, len(_SICK), FEATURES))
    rows[..., 0] += gaps[..., None] * (_SICK - 0.5)
    contrast = rows[:, :, _SICK].mean(axis=2) - rows[:, :, ~_SICK].mean(axis=2)
    weights = contrast.sum(axis=1, keepdims=True) - contrast  # Fitted on the other sites.
    weights /= np.linalg.norm(weights, axis=2, keepdims=True)
    scores, gain = (rows * weights[:, :, None]).sum(axis=3), weights[0, :, 0]
    true_here = ndtr(gain * gaps[0] / 2**0.5).mean()
    true_new = ndtr(gain * mean / np.sqrt(2 + (gain * spread) ** 2)).mean()

    here = _auc(scores[0].ravel(), np.tile(_SICK, sites), np.arange(sites).repeat(len(_SICK)))
    new = mean_score([_auc(site, _SICK) for site in scores[0]])
    areas, hits = [], []
    for pair in scores.swapaxes(0, 1):
        first, second = np.stack([-pair, pair], axis=2)
        areas.append(delong(_SICK.astype(int), first, second, crossed=True))
        hits.append(mcnemar((pair[0] > 0) == _SICK, (pair[1] > 0) == _SICK, crossed=True))
    return {
        "these holds these": here.low <= true_here <= here.high,
        "these holds new": here.low <= true_new <= here.high,
        "new holds new": new.low <= true_new <= new.high,
        "its width": new.high - new.low,
        "AUCs differ": new_site_difference(areas).p < 0.05,
        "accuracies differ": new_site_difference(hits).p < 0.05,
    }


def _auc(scores: Array, sick: Array, sites: Array | None = None) -> intervals.Estimate:
    subjects = np.arange(len(sick))
    inflation = intervals.cross_validation_inflation(intervals.area(scores, sick, subjects, sites))
    return intervals.area(scores, sick, subjects, sites, inflation)


def main() -> None:
    rng, rows = np.random.default_rng(0), []
    for (mean, spread), sites in product(((0, 0), (1.2, 0), (1.2, 0.8)), (2, 3, 6, 12)):
        trials = pd.DataFrame(trial(sites, mean, spread, rng) for _ in range(500))
        rows.append({"separation": mean, "its SD": spread, "sites": sites, **trials.mean()})
    print(f"\nSites that differ\n{pd.DataFrame(rows).round(3).to_string(index=False)}")


if __name__ == "__main__":
    main()
