"""How often the paired tests reject two equal models, and how often they find a real difference.

Run as ``python -m benchmarks.coverage_pairs``. ``auc`` is that of the informative feature, which
the two models share or have independently; their noise features are always their own.

With several folds, equal means one method on two equally informative sets of features, so that
neither wins on average over cohorts. A single split tests two fitted models instead, and there
equal means one fitted model applied to both sets, so that the true scores are the same.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtri

from benchmarks.simulation import FEATURES, LEARNERS, PROTOCOLS, cohort
from kshf.evaluation.paired import class_mix_variance, delong, mcnemar

SIZES = (30, 100, 300)
TRIALS = {"subject_cv": 2000, "repeated_holdout": 1000, "leave_site_out": 1000, "fixed": 1000}
_BATCH = 100


def rejections(
    protocol: str,
    subjects: int,
    aucs: tuple[float, float],
    learner: str,
    *,
    shared: bool,
    trials: int,
    rng: np.random.Generator,
    allow_for_folds: bool = True,
) -> dict[str, float]:
    """The share of the trials in which each test gives p < 0.05."""
    table, fit = cohort(subjects), LEARNERS[learner]
    sick, splits = (table.label == "hf").to_numpy(), PROTOCOLS[protocol](0).split(table)
    tested = np.concatenate([np.flatnonzero(test) for _, test in splits])
    true, crossed = sick[tested].astype(int), allow_for_folds and len(splits) > 1
    sites = pd.factorize(table.site)[0][tested] if protocol == "leave_site_out" else None
    gaps, p_values = ndtri(aucs) * 2**0.5, []
    for _ in range(trials // _BATCH):
        rows = rng.standard_normal((2, _BATCH, subjects, FEATURES), dtype=np.float32)
        if shared:  # The weaker model sees the same feature through more noise.
            kept = gaps[1] / gaps[0] if gaps[0] else 1
            rows[1, ..., 0] = kept * rows[0, ..., 0] + (1 - kept**2) ** 0.5 * rows[1, ..., 0]
        rows[:, :, sick, 0] += gaps[:, None, None]
        taught = rows if len(splits) > 1 else rows[[0, 0]]
        beliefs = [
            np.hstack([fit(own[:, train], sick[train], new[:, test]) for train, test in splits])
            for own, new in zip(taught, rows, strict=True)
        ]
        for pair in np.stack(beliefs, axis=1):
            first, second = np.stack([1 - pair, pair], axis=2)
            hits = (pair > 0.5) == true
            areas = delong(true, first, second, tested, sites, crossed=crossed)
            mix = 0 if sites is None else class_mix_variance(1 * hits[0] - hits[1], true, sites)
            shares = mcnemar(hits[0], hits[1], tested, crossed=crossed, added_variance=mix)
            p_values.append((areas.p, shares.p))
    return dict(zip(("DeLong", "McNemar"), np.mean(np.less(p_values, 0.05), axis=0), strict=True))


def equal_pairs(rng: np.random.Generator) -> pd.DataFrame:
    rows = []
    for case in product(TRIALS, SIZES, (0.5, 0.6, 0.7, 0.9), LEARNERS, (False, True)):
        protocol, subjects, auc, learner, shared = case
        design = (protocol, subjects, (auc, auc), learner)
        rates = rejections(*design, shared=shared, trials=TRIALS[protocol], rng=rng)
        rows.append((*case, *rates.values()))
    columns = ["protocol", "subjects", "auc", "learner", "shared", "DeLong", "McNemar"]
    return pd.DataFrame(rows, columns=columns)


def power(rng: np.random.Generator) -> pd.DataFrame:
    """Linear models in five folds, with and without the allowance, on the same cohorts."""
    rows = []
    for aucs, shared, subjects in product(((0.7, 0.5), (0.9, 0.8), (0.9, 0.7)), (0, 1), SIZES):
        row, seed = {"aucs": aucs, "shared": bool(shared), "subjects": subjects}, rng.integers(1e9)
        for suffix in ("", " unwidened"):
            rates = rejections(
                *("subject_cv", subjects, aucs, "linear"),
                shared=bool(shared),
                trials=500,
                rng=np.random.default_rng(seed),
                allow_for_folds=not suffix,
            )
            row |= {name + suffix: rate for name, rate in rates.items()}
        rows.append(row)
    return pd.DataFrame(rows)


def main() -> None:
    rng = np.random.default_rng(0)
    equal = equal_pairs(rng)
    print(f"\nEqual pairs rejected\n{equal.round(3).to_string(index=False)}")
    highest = equal.groupby(["protocol", "subjects"])[["DeLong", "McNemar"]].max()
    print(f"\nThe highest of each\n{highest.round(3).to_string()}")
    print(f"\nPower\n{power(rng).round(2).to_string(index=False)}")


if __name__ == "__main__":
    main()
