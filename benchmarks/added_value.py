"""How often is added value claimed where the sound only echoes age, and found where it knows more?

Run as ``python -m benchmarks.added_value [TRIALS [SEED]]``. Each trial cross-validates kshf's own
combination and test on age, sex and systolic pressure. The sound model is a ridge regression on
twelve simulated features, of which all outer and inner folds are solved at once.
"""

import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from benchmarks.common import print_markdown
from kshf.dsp.types import Array
from kshf.evaluation.added_value import SIGNIFICANCE
from kshf.evaluation.paired import ScoreDifference
from kshf.methods.combination import fit_combinations
from kshf.methods.covariate_terms import CovariateEncoder
from kshf.tasks import Classification, Ordinal, Regression, Task
from kshf.tasks.batches import Answers
from kshf.training.added_value import score_gain

FOLDS, FEATURES = 5, 12
TASKS = {"Classes": Classification(2), "Stages": Ordinal(list("ABCD")), "Number": Regression()}


class Scenario(NamedTuple):
    """``risk`` maps standardised age to its effect on the disease, which the sound repeats.

    The rest of the disease has an SD of 1, and the sound hears it with the weight ``beyond``.
    """

    risk: Callable[[Array], Array]
    beyond: float = 0


SCENARIOS = {
    "Echo, straight": Scenario(lambda age: age),
    "Echo, U-shaped": Scenario(lambda age: age**2 - 1),
    "Echo, step": Scenario(lambda age: 1.2 * np.sign(age - 0.3)),
    "Knows a little": Scenario(lambda age: age, 0.3),
    "Knows much": Scenario(lambda age: age, 1),
}


def sound_outputs(task: Task, features: Array, true: Array, trained: Array) -> Array:
    """Fit a model on each mask in ``trained``, and return ``(masks, subjects, outputs)``."""
    rows = np.column_stack([np.ones(len(true)), features])
    masked = trained[:, None] * rows.T
    penalty = np.diag([0.0] + [3.0] * FEATURES)
    estimates = rows @ np.linalg.solve(masked @ rows + penalty, masked @ true[:, None])
    if not task.classes:
        return estimates
    return softmax(-((estimates - np.arange(task.outputs)) ** 2) / (task.outputs / 4), axis=2)


def trial(
    task: Task, scenario: Scenario, count: int, random: np.random.Generator
) -> ScoreDifference:
    age, pressure, rest = random.normal(size=(3, count))
    values = {
        "age": np.round(60 + 12 * age),
        "sex": random.choice(["f", "m"], count),
        "sbp": np.round(130 + 6 * age + 14 * pressure),
    }
    risk = scenario.risk((values["age"] - 60) / 12)
    features = random.normal(size=(count, FEATURES))
    features[:, 0] = risk + scenario.beyond * rest + 0.4 * features[:, 0]
    true = risk + rest
    if task.classes:
        true = true.argsort().argsort() * task.outputs // count
    labels = pd.DataFrame({"label": np.array(task.classes)[true] if task.classes else true})
    targets = task.true_outputs(labels)

    # Dealing the subjects out in the order of their labels stratifies outer and inner folds.
    place = np.lexsort([random.random(count), true]).argsort()
    outer, inner = place % FOLDS, place // FOLDS % FOLDS
    masks = [(outer != k) & (inner != j) for k in range(FOLDS) for j in range(FOLDS + 1)]
    sounds = sound_outputs(task, features, true, np.array(masks)).reshape(FOLDS, -1, *targets.shape)
    outputs = {name: np.zeros(targets.shape) for name in ("covariates", "sound", "combined")}
    for k in range(FOLDS):
        train, test = np.flatnonzero(outer != k), np.flatnonzero(outer == k)
        known, new = ({n: v[rows] for n, v in values.items()} for rows in (train, test))
        held_out = Answers(sounds[k, inner[train], train], np.ones(len(train), bool))
        alone, both = fit_combinations(task, known, held_out, targets[train], np.ones(len(train)))
        outputs["sound"][test] = sound = sounds[k, FOLDS, test]
        outputs["covariates"][test] = alone.outputs(task, new)
        outputs["combined"][test] = both.outputs(task, new, sound)

    shared = labels.assign(subject=range(count), training_mean=true.mean())
    units = {
        name: pd.concat([shared, task.table(Answers(each, np.ones(count, bool)))], axis=1)
        for name, each in outputs.items()
    }
    terms = CovariateEncoder.fit(values, np.ones(count)).straight(values)
    return score_gain(task, units, terms, crossed=True)


def trials_of(task: Task, scenario: Scenario, count: int, trials: int, seed: int) -> pd.DataFrame:
    """Return each trial's ``difference``, ``low``, ``high`` and ``p``."""
    random = np.random.default_rng([seed, count, task.outputs])
    return pd.DataFrame([trial(task, scenario, count, random) for _ in range(trials)])


def main() -> None:
    trials = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    seed = int(sys.argv[2]) if len(sys.argv) > 2 else 0
    covered: list[bool] = []

    def cell(task: Task, scenario: Scenario, count: int) -> str:
        results = trials_of(task, scenario, count, trials // (2 if scenario.beyond else 1), seed)
        claimed, gain = (results.p < SIGNIFICANCE).mean(), results.difference.mean()
        if not scenario.beyond:
            return f"{claimed:.1%}"
        covered.extend((results.low <= gain) & (gain <= results.high))
        return f"{claimed:.0%} ({gain:+.2f})"

    rows = (
        [name, count, *(cell(task, scenario, count) for scenario in SCENARIOS.values())]
        for name, task in TASKS.items()
        for count in (50, 100, 300)
    )
    print_markdown(["Task", "Subjects", *SCENARIOS], rows)
    print(f"Where the sound knows more, {np.mean(covered):.1%} of intervals hold the mean gain.")


if __name__ == "__main__":
    main()
