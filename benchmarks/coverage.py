"""Do the scores mean what they say? Simulated cohorts under every honest protocol.

Run as ``python -m benchmarks.coverage [TRIALS]``. Subjects come from three sites with 25%, 50% and
75% patients. Each fold fits a linear discriminant with its own training prevalence, whose true
scores follow from a formula. The table gives how often the 95% intervals held those.

The tables of ``coverage_pairs``, ``coverage_sites`` and ``coverage_clusters`` follow, with their
own numbers of trials. Each of those modules also runs alone.
"""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from benchmarks import coverage_clusters, coverage_pairs, coverage_sites
from benchmarks.simulation import CLASSES, FEATURES, PROTOCOLS, cohort
from kshf.evaluation.metrics import score
from kshf.evaluation.pooling import prediction_table
from kshf.evaluation.splits import Protocol

SEPARATIONS = {"noise": 0.0, "fair": 1.3, "near-perfect": 4.0}  # of the classes, in SDs
SCORES = ("auc", "accuracy", "sensitivity", "specificity")


def trial(
    table: pd.DataFrame, protocol: Protocol, separation: float, rng: np.random.Generator
) -> dict[str, float]:
    """The AUC that a run would headline, and whether each interval holds the truth."""
    sick = (table.label == "hf").to_numpy()
    rows = rng.normal(size=(len(table), FEATURES))
    rows[sick, 0] += separation
    splits, tested, beliefs, truths = protocol.split(table), [], [], []
    for train, test in splits:
        well, ill = (rows[train & side].mean(axis=0) for side in (~sick, sick))
        weights, prevalence = ill - well, sick[train].mean()
        offset = np.log(prevalence / (1 - prevalence)) - weights @ (ill + well) / 2
        tested.append(np.flatnonzero(test))
        beliefs.append(expit(rows[test] @ weights + offset))
        length, gain = np.linalg.norm(weights), separation * weights[0]
        right = np.where(sick[test], ndtr((gain + offset) / length), ndtr(-offset / length))
        truths.append(np.column_stack([np.full(test.sum(), ndtr(gain / length / 2**0.5)), right]))
    at, belief, (areas, right) = (
        np.concatenate(tested),
        np.concatenate(beliefs),
        np.vstack(truths).T,
    )
    answers = prediction_table(
        np.column_stack([1 - belief, belief]), np.ones(len(at), bool), CLASSES
    )
    answers = answers.join(table.iloc[at].reset_index(drop=True))
    within = "site" if protocol.headline == "within_site" else None
    found = score(answers, CLASSES, within=within, crossed=len(splits) > 1)
    truth = areas.mean(), right.mean(), right[sick[at]].mean(), right[~sick[at]].mean()
    held = {n: found[n]["low"] <= t <= found[n]["high"] for n, t in zip(SCORES, truth, strict=True)}
    width = found["auc"]["high"] - found["auc"]["low"]
    return {"mean AUC": found["auc"]["value"], "its width": width, **held}


def simulate(
    trials: int, sizes: tuple[int, ...] = (15, 50, 200)
) -> Iterator[dict[str, float | str]]:
    """A row of means over the trials for each protocol, size and classifier."""
    for name, create in PROTOCOLS.items():
        for subjects in sizes:
            table, rng = cohort(subjects), np.random.default_rng(subjects)
            for kind, separation in SEPARATIONS.items():
                found = [trial(table, create(seed), separation, rng) for seed in range(trials)]
                means = pd.DataFrame(found).mean().to_dict()
                yield {"protocol": name, "subjects": subjects, "classifier": kind, **means}


def main() -> None:
    table = pd.DataFrame(simulate(int(sys.argv[1]) if len(sys.argv) > 1 else 400))
    print(table.round(3).to_string(index=False))
    print(f"\nLowest coverage: {table[list(SCORES)].min().min():.3f}")
    for module in (coverage_pairs, coverage_sites, coverage_clusters):
        module.main()


if __name__ == "__main__":
    main()
