"""The operating point: the probability from which a subject is called diseased."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from kshf.dsp.types import Array
from kshf.evaluation.metrics import class_evidence


def fit_threshold(
    table: pd.DataFrame, classes: Sequence[str], *, score: str, target: float
) -> tuple[float, bool]:
    """Return the threshold for a target sensitivity or specificity, and whether it is reachable.

    ``table`` holds the predictions for subjects that were not trained on.
    """
    true, evidence = class_evidence(table, classes)
    return threshold_of(evidence[true[:, int(score == "sensitivity")], 1], score, target)


def threshold_of(values: Array, score: str, target: float) -> tuple[float, bool]:
    """Return the threshold for a target sensitivity or specificity, and whether it is reachable.

    ``values`` are held-out probabilities of disease: the patients' for a sensitivity, the healthy
    subjects' for a specificity. NumPy's "weibull" quantile makes the target hold for new subjects:
    one scores above the k-th lowest of n with probability 1 - k / (n + 1). The target is
    unreachable if n is too small, or too many got no prediction.
    """
    if not len(values):
        return 0.5, False
    of_patients = score == "sensitivity"
    quantile = float(np.quantile(values, 1 - target if of_patients else target, method="weibull"))
    is_reached = 0 <= quantile <= 1 and len(values) / (len(values) + 1) >= target - 1e-9
    quantile = float(np.clip(quantile, 0, 1))
    return quantile if of_patients else float(np.nextafter(quantile, 2)), is_reached


def apply_threshold(
    table: pd.DataFrame, classes: Sequence[str], threshold: float | pd.Series
) -> pd.DataFrame:
    """Reclassify each row by this probability threshold. Rows predicted "unknown" stay so."""
    decided = np.where(table[f"p_{classes[1]}"] >= threshold, classes[1], classes[0])
    return table.assign(predicted=table.predicted.mask(table.predicted.isin(classes), decided))
