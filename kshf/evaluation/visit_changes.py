"""The change of the label and of the prediction from a subject's first visit to their last."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from kshf.evaluation import intervals
from kshf.evaluation.intervals import UNDEFINED, Estimate

_FEWEST_FOR_CORRELATION = 4
_SMALLEST_MOVE = 0.01  # A prediction change below 1% of the label's change counts as no change.


def first_to_last(visits: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each subject with two visits or more, comparing the first and the last.

    ``visits`` has the columns ``subject`` and ``visit``, and the numbers ``label`` and
    ``prediction``. Each subject's rows are in the order of time.
    """
    by_subject = visits[visits.subject.duplicated(keep=False)].groupby("subject")
    first, last = by_subject.first(), by_subject.last()
    columns = {"visits": by_subject.size(), "first_visit": first.visit, "last_visit": last.visit}
    for name in ("label", "prediction"):
        columns |= {f"first_{name}": first[name], f"last_{name}": last[name]}
        columns[f"{name}_change"] = last[name] - first[name]
    return pd.DataFrame(columns).reset_index()


def change_scores(changes: pd.DataFrame) -> dict[str, Any]:
    """Score how well each subject's predicted change between visits follows the true change.

    ``changes`` comes from :func:`first_to_last`. Among subjects whose label changed,
    ``same_direction`` is the fraction whose prediction moved the same way.
    """
    label, prediction = changes.label_change.to_numpy(), changes.prediction_change.to_numpy()
    has_changed, agrees = label != 0, label * prediction > _SMALLEST_MOVE * label**2
    same_direction = UNDEFINED
    if has_changed.any():
        same_direction = intervals.share(agrees, has_changed, np.arange(len(changes)))
    estimates = {
        "label": _mean(label),
        "prediction": _mean(prediction),
        "difference": _mean(prediction - label),
        "correlation": _correlation(label, prediction),
        "same_direction": same_direction,
    }
    counts = {"count": len(changes), "changed": int(has_changed.sum())}
    return counts | {name: estimate.as_dict() for name, estimate in estimates.items()}


def _mean(values: np.ndarray) -> Estimate:
    """Return the mean with Student's interval."""
    if len(values) < 2:
        return UNDEFINED
    margin = stats.t.ppf(0.975, len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values))
    return Estimate(values.mean(), values.mean() - margin, values.mean() + margin)


def _correlation(first: np.ndarray, second: np.ndarray) -> Estimate:
    """Return Pearson's r with Fisher's interval."""
    if len(first) < _FEWEST_FOR_CORRELATION or min(np.ptp(first), np.ptp(second)) < 1e-9:
        return UNDEFINED
    result = stats.pearsonr(first, second)
    return Estimate(result.statistic, *result.confidence_interval())
