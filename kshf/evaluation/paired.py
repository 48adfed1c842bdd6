"""Paired tests (DeLong, McNemar, t) of two models on the same subjects, with 95% intervals.

``groups`` is each row's subject number. ``crossed`` means that the predictions come from
cross-validation, where test subjects also train other folds. That widens the interval and raises p.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, ndtr, ndtri, stdtr, stdtrit

from kshf.dsp.types import Array
from kshf.evaluation.intervals import Z, clopper_pearson
from kshf.evaluation.metrics import scored_columns
from kshf.evaluation.ranking import roc_area

_SMALL_CLASS = 20

# Factors on the variance of a difference between two cross-validated models. Each subject helps to
# train the model that tests the others, which can double the variance, even for good models; weak
# models also give more outliers. McNemar's exact test is conservative already and needs less. The
# factors are our own, and benchmarks/coverage_pairs.py checks them.
_INFLATION = 2.3
_MCNEMAR_INFLATION = 1.7


class ScoreDifference(NamedTuple):
    """The first model's score minus the second's, its 95% interval and its two-sided p-value.

    The interval excludes 0 exactly when p is below 0.05.
    """

    difference: float
    low: float
    high: float
    p: float


def mean_difference(
    leads: Array, groups: Array | None = None, *, crossed: bool = False
) -> ScoreDifference:
    """Run a paired t-test on ``leads``: one model's error or score minus the other's, per row.

    Rows with the same number in ``groups`` count as one subject. It needs two subjects or more.
    """
    difference = float(leads.mean())
    residuals = _by_subject(leads - difference, groups)
    freedom = len(residuals) - 1
    variance = (residuals**2).sum() / len(leads) ** 2 * len(residuals) / freedom
    return t_test(difference, (variance * (_INFLATION if crossed else 1)) ** 0.5, freedom)


def delong(
    true: Array,
    first: Array,
    second: Array,
    groups: Array | None = None,
    strata: Array | None = None,
    *,
    crossed: bool = False,
) -> ScoreDifference:
    """Run DeLong's test of whether two models' AUCs differ on the same subjects.

    ``true`` holds class numbers; ``first`` and ``second`` hold the models' probabilities, ``(rows,
    classes)``. With more than two classes it tests the mean one-against-rest AUC. With ``strata``,
    such as sites, AUCs are within sites. Rows of one subject (``groups``) form a cluster, as in
    Obuchowski's method. Student's t replaces the normal distribution in cross-validation and for
    small classes.
    """
    scored = scored_columns(first.shape[1])
    influence, difference = np.zeros(len(true)), 0.0
    for k in scored:
        one, other = (roc_area(each[:, k], true == k, strata) for each in (first, second))
        difference += (one.value - other.value) / len(scored)
        influence += (one.influence - other.influence) / len(scored)
    subjects = np.arange(len(true)) if groups is None else groups
    rarest = min(int(np.count_nonzero(np.bincount(subjects[true == k]))) for k in np.unique(true))
    error = float(np.linalg.norm(_by_subject(influence, groups)))
    if error < 1e-15:  # No variance, as when both are perfect. Use one subject's worth of AUC.
        error = 1 / rarest
    freedom = max(2 * rarest - 2, 1) if crossed or rarest < _SMALL_CLASS else np.inf
    test = t_test(difference, error * (_INFLATION**0.5 if crossed else 1), freedom)
    return test._replace(low=max(test.low, -1), high=min(test.high, 1))


def mcnemar(
    first_correct: Array,
    second_correct: Array,
    groups: Array | None = None,
    *,
    crossed: bool = False,
    added_variance: float = 0,
) -> ScoreDifference:
    """Run McNemar's exact test of two accuracies, given which rows each model got right.

    If subjects have several rows (``groups``), the counts are scaled down, as those rows are not
    independent. The difference in accuracy is (share of rows where the models disagree) times (the
    first model's wins minus losses, as a share of those), and its interval combines Clopper-Pearson
    intervals of these two. ``added_variance`` is any extra variance, such as from differing sites.
    """
    leads = first_correct.astype(int) - second_correct
    sums = _by_subject(leads, groups)
    design = (sums**2).sum() / np.abs(sums).sum() if sums.any() else len(leads) / len(sums)
    wins, losses = sums[sums > 0].sum() / design, -sums[sums < 0].sum() / design
    size, inflation = len(leads) / design, _MCNEMAR_INFLATION if crossed else 1
    if sums.any():
        inflation += added_variance * len(leads) ** 2 / (sums**2).sum()
    widening = inflation**0.5
    exact = min(1, 2 * betainc(max(wins, losses), min(wins, losses) + 1, 0.5)) if sums.any() else 1

    tail, difference = ndtr(-Z * widening), float(leads.mean())
    disputed = (wins + losses) / size
    fewest, most = clopper_pearson(wins + losses, size, tail)
    net_low, net_high = (2 * end - 1 for end in clopper_pearson(wins, wins + losses, tail))
    down, up = (
        np.hypot(disputed * net - difference, net * (bound - disputed))
        for net, bound in (
            (net_low, fewest if net_low > 0 else most),
            (net_high, fewest if net_high < 0 else most),
        )
    )
    p = float(2 * ndtr(ndtri(exact / 2) / widening))
    return ScoreDifference(difference, max(difference - down, -1), min(difference + up, 1), p)


def class_mix_variance(leads: Array, true: Array, sites: Array) -> float:
    """Return the extra variance of an accuracy difference when sites differ in prevalence.

    If a held-out site has mostly patients, a model that happens to favour "diseased" wins there by
    luck. So the part of each site's difference that its prevalence explains counts as random error.
    ``leads`` is 1 where only the first model is right, -1 where only the second is, and else 0.
    """
    counts = np.zeros((sites.max() + 1, true.max() + 1))
    np.add.at(counts, (sites, true), 1)
    here, elsewhere = (
        each / each.sum(axis=1, keepdims=True) for each in (counts, counts.sum(axis=0) - counts)
    )
    due_to_mix = leads * (1 - elsewhere[sites, true] / here[sites, true])
    return float((np.bincount(sites, due_to_mix) ** 2).sum() / len(leads) ** 2)


def t_test(difference: float, error: float, freedom: float = np.inf) -> ScoreDifference:
    """Return a difference's 95% interval and p-value from its standard ``error``, by t or z."""
    if not error:
        return ScoreDifference(difference, difference, difference, float(difference == 0))
    margin = float(stdtrit(freedom, 0.975) * error)
    p = float(2 * stdtr(freedom, -abs(difference) / error))
    return ScoreDifference(difference, difference - margin, difference + margin, p)


def holm(p_values: Array) -> Array:
    """Correct p-values for multiple testing, by Holm's method."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def _by_subject(values: Array, groups: Array | None) -> Array:
    return values if groups is None else np.bincount(groups, values)[np.bincount(groups) > 0]
