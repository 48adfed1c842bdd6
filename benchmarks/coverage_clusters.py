"""Coverage and width of the intervals where some subjects, or sets of copies, have many rows.

Run as ``python -m benchmarks.coverage_clusters``. A cluster has one class, and its rows are either
identical or correlated by a half. How hard a cluster is does not depend on its size.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from kshf.evaluation import intervals

CLUSTERS = {
    "703, the largest 96 of 1,000": [96, 40, 25, 15, 10, 10, *[4] * 21, *[3] * 22, *[1] * 654],
    "101, the largest 100 of 200": [100, *[1] * 100],
    "60, six with 20 rows": [*[20] * 6, *[1] * 54],
    "30 with 1 to 30 rows": list(range(1, 31)),
    "30 with 10 rows each": [10] * 30,
}


def coverage(
    sizes: list[int], accuracy: float, correlation: float, trials: int, rng: np.random.Generator
) -> dict[str, float]:
    groups, gap = np.repeat(np.arange(len(sizes)), sizes), ndtri(accuracy)
    sick, everyone = groups % 2 == 1, np.ones(len(groups), bool)
    common = rng.normal(size=(trials, len(sizes)))[:, groups]
    noise = correlation**0.5 * common + (1 - correlation) ** 0.5 * rng.normal(size=common.shape)
    scores = noise + np.where(sick, gap, -gap)
    shares = [intervals.share((each > 0) == sick, everyone, groups) for each in scores]
    areas = [intervals.area(each, sick, groups) for each in scores]
    summary = {}
    for name, truth, ends in (("accuracy", accuracy, shares), ("AUC", ndtr(gap * 2**0.5), areas)):
        _, low, high = np.array(ends).T
        summary[f"{name} held"] = float(np.mean((low <= truth) & (truth <= high)))
        summary[f"{name} width"] = float(np.median(high - low))
    return summary


def main() -> None:
    rng = np.random.default_rng(0)
    rows = [
        {"clusters": name, "accuracy": accuracy, "correlation": correlation}
        | coverage(CLUSTERS[name], accuracy, correlation, 1000, rng)
        for name, accuracy, correlation in product(CLUSTERS, (0.7, 0.9, 0.97, 0.996), (0.5, 1))
    ]
    print(f"\nLarge clusters\n{pd.DataFrame(rows).round(3).to_string(index=False)}")


if __name__ == "__main__":
    main()
