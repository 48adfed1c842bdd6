"""Scoring how much the sound improves on clinical covariates, such as age and sex, alone."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from kshf.cohort import read_table, write_table
from kshf.cohort.types import VISIT_ORDER
from kshf.dsp.types import Array
from kshf.evaluation.added_value import added_value_test, beyond_covariates_p
from kshf.evaluation.intervals import UNDEFINED, Estimate
from kshf.evaluation.metrics import subject_numbers
from kshf.evaluation.paired import ScoreDifference
from kshf.evaluation.probe import unit_means
from kshf.methods.covariate_terms import CovariateEncoder
from kshf.tasks import Task
from kshf.training.covariates import CohortCovariates
from kshf.training.run import Run

_UNIT = ("subject", VISIT_ORDER, "label", "group", "fold", "site")


def write_added_value(
    run: Run,
    task: Task,
    covariates: CohortCovariates,
    combined: pd.DataFrame,
    folds: Sequence[str],
    *,
    pooling: str,
    by_site: bool,
) -> dict[str, Any]:
    """Write the covariates-only and sound-only predictions, and score what the sound adds.

    The result is the entry ``added_value`` of ``metrics.json``. ``combined`` holds the predictions
    per recording from both sound and covariates, and ``folds`` the folds' names.
    """
    recordings = {}
    for source in ("covariates", "sound"):
        parts = [task.typed(read_table(run.fold_path(name, f".{source}.csv"))) for name in folds]
        own = pd.concat(part.assign(fold=k) for k, part in enumerate(parts) if len(part))
        table = combined.filter(["recording", *_UNIT]).merge(own, on=["recording", "fold"])
        columns = ["recording", "subject", "fold", "label", *task.columns, VISIT_ORDER]
        write_table(table.filter(columns), run.folder / f"predictions.{source}.csv")
        recordings[source] = table
    recordings["combined"] = combined
    units = {name: task.subjects(t, pooling, by_site=by_site) for name, t in recordings.items()}

    keys = units["combined"].filter(_UNIT)
    unit_of = combined[list(keys)].merge(keys.reset_index(), how="left")["index"].to_numpy()
    values = covariates.of(combined.recording)
    terms = CovariateEncoder.fit(values, 1 / np.bincount(unit_of)[unit_of]).straight(values)
    within, crossed = "site" if by_site else None, len(folds) > 1
    *gain, p = score_gain(task, units, unit_means(terms, unit_of), within=within, crossed=crossed)
    return {
        "score": task.main_score,
        "columns": list(covariates.values),
        **{
            name: task.score(table, within=within, crossed=crossed)[task.main_score]
            for name, table in units.items()
        },
        "difference": Estimate(*gain).as_dict(),
        "p": p if np.isfinite(p) else None,
    }


def score_gain(
    task: Task,
    units: Mapping[str, pd.DataFrame],
    terms: Array,
    *,
    within: str | None = None,
    crossed: bool,
) -> ScoreDifference:
    """Test whether adding the sound to the covariates raises the main score, such as the AUC.

    ``units`` has three tables that predict the same subjects: from the ``covariates`` alone, the
    ``sound`` alone, and both ``combined``. ``terms`` are those subjects' standardised covariates.
    """
    (after, after_influence), (before, before_influence) = (
        task.main_score_with_influence(units[name], within) for name in ("combined", "covariates")
    )
    gain, influence = after - before, after_influence - before_influence
    if not (np.isfinite(gain) and np.isfinite(influence).all()):
        return ScoreDifference(*UNDEFINED, np.nan)
    sound, contrasts = units["sound"], task.contrasts().T
    groups, rows = subject_numbers(sound), task.is_answered(sound).to_numpy()
    beyond_p = beyond_covariates_p(
        task.true_outputs(sound)[rows] @ contrasts,
        task.outputs_in(sound)[rows] @ contrasts,
        terms[rows],
        groups[rows],
        pd.factorize(sound[within])[0][rows] if within else None,
        crossed=crossed,
    )
    return added_value_test(gain, influence, beyond_p, groups, crossed=crossed)
