"""Learning curves: the scores of runs that differ in ``protocol.train_share`` and the seed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from kshf.analysis.comparison import PairableRuns, named_runs, study_design
from kshf.analysis.paired_tests import TESTS_OF_TASK, PairedTest, paired_tests
from kshf.config.values import is_under
from kshf.training.run import Run

_SEEDS = ("seed", "protocol.seed")
_VARY_ALONG_A_CURVE = (*_SEEDS, "protocol.train_share", "name", "threads", "cohort.path")
ENDS = {"value": "", "low": "_low", "high": "_high"}
"""A score's parts, and the suffixes of their columns."""


@dataclass(frozen=True)
class LearningCurve:
    """One model's runs. ``runs`` maps each share, in rising order, to its runs by their seeds."""

    name: str
    runs: dict[float, dict[tuple, Run]]

    @property
    def largest(self) -> Run:
        """A run with the largest share."""
        return next(iter(self.runs[max(self.runs)].values()))

    @property
    def test(self) -> PairedTest:
        """The paired test of the task's main score, or else the task's first test."""
        task = self.largest.task
        tests = TESTS_OF_TASK[task.name]
        return next((test for test in tests if test.score == task.main_score), tests[0])

    def single_runs(self) -> pd.DataFrame:
        """Return each run's share, mean number of training subjects, and scores with intervals."""
        return pd.DataFrame(
            {"train_share": share, "training_subjects": np.mean(run.metrics["training_sizes"])}
            | {
                f"{score}{suffix}": run.scores[score][end]
                for score in run.task.headline
                for end, suffix in ENDS.items()
            }
            for share, by_seed in self.runs.items()
            for run in by_seed.values()
        ).astype(float)

    def points(self) -> pd.DataFrame:
        """Return a row for each share, averaged over its seeds.

        Seeds reuse the same subjects, so the intervals' ends are averaged and do not narrow.
        """
        by_share = self.single_runs().groupby("train_share")
        points = by_share.mean()
        points.insert(1, "seeds", by_share.size())
        return points.reset_index()

    def last_step(self) -> tuple[float, float, float] | None:
        """Return the paired difference of the two largest shares and its interval, over seeds.

        Return ``None`` if they have no seed in common, or too few subjects for a test.
        """
        *_, smaller, larger = self.runs.values()
        pairs = [
            paired_tests(PairableRuns(0, {"larger": run, "smaller": smaller[seeds]}))
            for seeds, run in larger.items()
            if seeds in smaller and study_design(run) == study_design(smaller[seeds])
        ]
        if not pairs:
            return None
        name, _ = self.test.columns()
        columns = [f"{name}{suffix}" for suffix in ENDS.values()]
        difference, low, high = pd.concat(pairs)[columns].mean()
        return None if np.isnan(difference) else (difference, low, high)


def learning_curves(runs: Sequence[Run]) -> list[list[LearningCurve]]:
    """Return the curves of the models that were run at two shares or more.

    The curves of one inner list share their cohort, task and protocol, and so can share a figure.
    """
    if all(run.train_share == 1 for run in runs):
        return []
    studies: dict[Any, dict[Any, dict[float, dict[tuple, Run]]]] = {}
    for run in sorted(runs, key=lambda run: run.train_share):
        if "training_sizes" not in run.metrics:  # Older releases did not count them.
            continue
        design = study_design(run)
        settings = {(k, str(v)) for k, v in run.settings.items() if k not in _VARY_ALONG_A_CURVE}
        protocol = frozenset(item for item in settings if is_under(item[0], "protocol"))
        models = studies.setdefault((design["cohort"], design["task"], protocol), {})
        by_seed = models.setdefault(frozenset(settings), {}).setdefault(run.train_share, {})
        by_seed[tuple(run.settings.get(key) for key in _SEEDS)] = run
    figures = []
    for models in studies.values():
        curves = [LearningCurve("", shares) for shares in models.values() if len(shares) > 1]
        runs_of = {curve.largest: curve.runs for curve in curves}
        if named := named_runs(list(runs_of), with_share=False):
            figures.append([LearningCurve(name, runs_of[named[name]]) for name in sorted(named)])
    return figures
