"""Testing whether two runs on the same subjects and folds differ in AUC, accuracy or error."""

from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from kshf.analysis.comparison import PairableRuns
from kshf.dsp.types import Array
from kshf.evaluation.metrics import class_evidence, subject_numbers
from kshf.evaluation.new_sites import new_site_difference
from kshf.evaluation.number_scores import errors
from kshf.evaluation.paired import (
    ScoreDifference,
    class_mix_variance,
    delong,
    holm,
    mcnemar,
    mean_difference,
)
from kshf.evaluation.stage_scores import stage_numbers
from kshf.training.run import Run

_UNDEFINED = ScoreDifference(np.nan, np.nan, np.nan, np.nan)
_FIRST_COLUMNS = (
    *("first", "second", "auc_difference", "delong_p", "delong_p_holm"),
    *("accuracy_difference", "mcnemar_p", "mcnemar_p_holm"),
)


class PairedTest(NamedTuple):
    """A test, such as DeLong's, of whether two runs differ in ``score``. ``run`` performs it."""

    score: str
    p_column: str
    run: Callable[[Run, Run, Array, Array | None], ScoreDifference]
    limit: float = 1
    """The largest possible difference, such as 1 for AUCs; intervals are clipped to it."""

    @property
    def is_loss(self) -> bool:
        """Whether a lower score is the better one."""
        return self.score in ("mae", "stage_error")

    def value(self, run: Run) -> float:
        """Return a run's score, or NaN if it is undefined."""
        if self.score == "stage_error":
            return float(_stage_error(run).mean())
        value = run.scores[self.score]["value"]
        return np.nan if value is None else value

    def columns(self, *, new_sites: bool = False) -> tuple[str, str]:
        """Return the columns of the difference and of its p-value in ``paired_tests.csv``."""
        if new_sites:
            return f"new_sites_{self.score}_difference", f"new_sites_{self.score}_p"
        return f"{self.score}_difference", self.p_column


def _auc(one: Run, other: Run, rows: Array, sites: Array | None) -> ScoreDifference:
    classes, groups = one.task.classes, subject_numbers(one.scored)[rows]
    true = one.task.targets(one.scored.label)[rows]
    if len(np.unique(true)) < len(classes):
        return _UNDEFINED
    first, second = (class_evidence(run.scored, classes)[1][rows] for run in (one, other))
    return delong(true, first, second, groups, sites, crossed=one.metrics["folds"] > 1)


def _accuracy(one: Run, other: Run, rows: Array, sites: Array | None) -> ScoreDifference:
    first, second = ((r.scored.predicted == r.scored.label).to_numpy()[rows] for r in (one, other))
    true, groups = one.task.targets(one.scored.label)[rows], subject_numbers(one.scored)[rows]
    added = 0 if sites is None else class_mix_variance(first.astype(int) - second, true, sites)
    return mcnemar(first, second, groups, crossed=one.metrics["folds"] > 1, added_variance=added)


def _mean_loss(loss: Callable[[Run], Array]) -> Callable[..., ScoreDifference]:
    """Build a paired t-test of two runs, given a function that returns each prediction's error."""

    def test(one: Run, other: Run, rows: Array, sites: Array | None) -> ScoreDifference:
        groups = pd.factorize(subject_numbers(one.scored)[rows])[0]
        if groups.max() < 1:
            return _UNDEFINED
        leads = (loss(one) - loss(other))[rows]
        return mean_difference(leads, groups, crossed=one.metrics["folds"] > 1)

    return test


def _stage_error(run: Run) -> Array:
    return np.abs(np.subtract(*stage_numbers(run.scored, run.task.classes)))


def _share_of_r2(run: Run) -> Array:
    true = run.scored.label
    centre = true.groupby(run.scored.site).transform("mean") if run.new_sites else true.mean()
    return -(errors(run.scored) ** 2) / ((true - centre) ** 2).mean()


_AUC = PairedTest("auc", "delong_p", _auc)
_ACCURACY = PairedTest("accuracy", "mcnemar_p", _accuracy)
TESTS_OF_TASK = {
    "classification": (_AUC, _ACCURACY),
    "ordinal": (PairedTest("stage_error", "stage_error_p", _mean_loss(_stage_error), np.inf), _AUC),
    "regression": (
        PairedTest("mae", "mae_p", _mean_loss(lambda run: np.abs(errors(run.scored))), np.inf),
        PairedTest("r2", "r2_p", _mean_loss(_share_of_r2), np.inf),
    ),
}


def paired_tests(block: PairableRuns) -> pd.DataFrame:
    """Test each pair of runs; return their score differences, intervals and (Holm) p-values.

    With ``leave_site_out``, the columns ``new_sites_*`` repeat each test with each held-out site as
    one observation.
    """
    table, task = block.first.scored, block.first.task
    sites = pd.factorize(table.site)[0] if block.first.level == "within_site" else None
    sizes = table.groupby("label").subject.nunique().reindex(task.classes, fill_value=0)
    pairs = list(combinations(block.runs, 2)) if (sizes > 1).all() else []
    columns: dict[str, Any] = {"first": [a for a, _ in pairs], "second": [b for _, b in pairs]}
    for new_sites in (False,) if sites is None else (False, True):
        for test in TESTS_OF_TASK[task.name]:
            results = [
                _test(test, block.runs[a], block.runs[b], sites, new_sites) for a, b in pairs
            ]
            name, p = test.columns(new_sites=new_sites)
            values = np.array(results, float).reshape(-1, 4).T
            columns |= dict(zip((name, f"{name}_low", f"{name}_high", p), values, strict=True))
            columns[f"{p}_holm"] = holm(columns[p])
    order = dict.fromkeys([*(name for name in _FIRST_COLUMNS if name in columns), *columns])
    return pd.DataFrame(columns)[list(order)]


def _test(test: PairedTest, one: Run, other: Run, sites: Any, new_sites: bool) -> ScoreDifference:
    if not new_sites:
        return test.run(one, other, np.ones(len(one.scored), bool), sites)
    by_site = [test.run(one, other, sites == site, None) for site in np.unique(sites)]
    return new_site_difference([each for each in by_site if each is not _UNDEFINED], test.limit)
