"""Learning curves: how a model's scores change with the number of training subjects."""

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
"""Column suffixes for a score and its interval, as in ``auc``, ``auc_low`` and ``auc_high``."""


@dataclass(frozen=True)
class LearningCurve:
    """One model's runs at rising training-set sizes, as ``runs[train_share][seeds]``."""

    name: str
    runs: dict[float, dict[tuple, Run]]

    @property
    def largest(self) -> Run:
        """A run that was trained on the largest fraction of the subjects."""
        return next(iter(self.runs[max(self.runs)].values()))

    @property
    def test(self) -> PairedTest:
        """The test that compares two training-set sizes, such as DeLong's for the AUC."""
        task = self.largest.task
        tests = TESTS_OF_TASK[task.name]
        return next((test for test in tests if test.score == task.main_score), tests[0])

    def single_runs(self) -> pd.DataFrame:
        """Return a row per run, with its training-set size and its scores with intervals."""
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
        """Return the curve's points: the scores at each training-set size, averaged over seeds.

        All seeds test the same subjects, so more seeds do not narrow the intervals; their ends are
        just averaged.
        """
        by_share = self.single_runs().groupby("train_share")
        points = by_share.mean()
        points.insert(1, "seeds", by_share.size())
        return points.reset_index()

    def last_step(self) -> tuple[float, float, float] | None:
        """Return the score's change between the two largest training sets, with its interval.

        It is averaged over the seeds that both were run with. Return ``None`` if there is no such
        seed, or too few subjects for a test.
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
    """Return a learning curve for each model that was run at several training-set sizes.

    The curves of one inner list share their cohort, task and protocol, and so can share a figure.
    """
    if all(run.train_share == 1 for run in runs):
        return []
    studies: dict[Any, dict[Any, dict[float, dict[tuple, Run]]]] = {}
    for run in sorted(runs, key=lambda run: run.train_share):
        if "training_sizes" not in run.metrics:  # Older kshf versions did not record them.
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
