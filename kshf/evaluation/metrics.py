"""Classification scores such as accuracy, sensitivity and AUC, with 95% intervals.

A row without a prediction ("unknown") counts as the worst error: see :func:`class_evidence`.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from kshf.dsp.types import Array
from kshf.evaluation import intervals
from kshf.evaluation.intervals import Estimate
from kshf.evaluation.pooling import probability_columns

HEADLINE = ("accuracy", "balanced_accuracy", "sensitivity", "specificity", "auc")
LOWER_IS_BETTER = ("brier", "mae", "rmse")
Scorer = Callable[..., dict[str, Any]]
"""A function that takes a table of predictions, and returns scores such as AUC by name."""
LEVELS = ("subject", "within_site", "recording", "sample")


def score(
    table: pd.DataFrame, classes: Sequence[str], *, within: str | None = None, crossed: bool = False
) -> dict[str, Any]:
    """Return accuracy, AUC and other scores as ``{value, low, high}``; ``None`` if undefined.

    With two classes, sensitivity, specificity and AUC refer to the last; with more, they are means
    over the classes. With ``within="site"``, the AUC compares only subjects of the same site. Set
    ``crossed`` if the predictions come from cross-validation, which widens the 95% intervals.
    """
    groups, true, evidence = subject_numbers(table), *class_evidence(table, classes)
    predicted = table.predicted.to_numpy(dtype=object)[:, None] == np.asarray(classes, dtype=object)
    answered, everyone = predicted.any(axis=1), np.ones(len(table), bool)
    claimed = np.where(answered[:, None], predicted, ~true)
    strata = pd.factorize(table[within])[0] if within else None
    scored = scored_columns(len(classes))

    def mean_auc(inflation: float) -> Estimate:
        each = [
            intervals.area(evidence[:, k], true[:, k], groups, strata, inflation) for k in scored
        ]
        return intervals.mean(each, independent=False)

    inflation = intervals.cross_validation_inflation(mean_auc(1)) if crossed else 1
    share = partial(intervals.share, groups=groups, inflation=inflation)
    by_class = []
    for k, (member, claim) in enumerate(zip(true.T, claimed.T, strict=True)):
        overlap = share(member & claim, member | claim)
        by_class.append(
            {
                "sensitivity": share(claim, member),
                "specificity": share(~claim, ~member),
                "ppv": share(member, claim),
                "npv": share(~member, ~claim),
                "f1": Estimate(*(2 * end / (1 + end) for end in overlap)),
                "auc": intervals.area(evidence[:, k], member, groups, strata, inflation),
                # These two follow the Gaussian mixture paper: no prediction means "not this class".
                "one_vs_rest_accuracy": share(member == predicted[:, k], everyone),
                "one_vs_rest_specificity": share(~predicted[:, k], ~member),
            }
        )
    squares = (evidence.clip(0, 1) - true) ** 2
    brier = share(np.minimum(squares.sum(axis=1) / 2, 1), everyone)
    overall = {
        "accuracy": share((true & predicted).any(axis=1), everyone),
        "balanced_accuracy": intervals.mean([c["sensitivity"] for c in by_class], independent=True),
        **{
            name: intervals.mean([by_class[k][name] for k in scored], independent=True)
            for name in ("sensitivity", "specificity")
        },
        "auc": mean_auc(inflation),
        "brier": brier if len(classes) == 2 else Estimate(*np.multiply(brier, 2)),
        "unknown": intervals.share(~answered, everyone, groups),
        "coverage": intervals.share(answered, everyone, groups),
    }
    result = {"count": len(table), **_plain(overall)}
    result["per_class"] = dict(zip(classes, map(_plain, by_class), strict=True))
    if answered.any() and not answered.all():
        result["answered"] = score(table[answered], classes, within=within, crossed=crossed)
    return result


def cut_auc(
    diseased: Array, scores: Array, groups: Array, strata: Array | None, *, crossed: bool
) -> Estimate:
    """Return the AUC of ``scores`` for ``diseased``; ``crossed`` widens its interval for CV."""
    plain = intervals.area(scores, diseased, groups, strata)
    inflation = intervals.cross_validation_inflation(plain)
    return intervals.area(scores, diseased, groups, strata, inflation) if crossed else plain


def class_evidence(table: pd.DataFrame, classes: Sequence[str]) -> tuple[Array, Array]:
    """Return the one-hot true classes and the predicted probabilities, for ROC curves and AUCs.

    A row without a prediction counts as the worst mistake: it gets -1 for its true class, and 2 for
    the others.
    """
    true = table.label.to_numpy(dtype=object)[:, None] == np.asarray(classes, dtype=object)
    probabilities = table[probability_columns(classes)].to_numpy(dtype=float)
    answered = table.predicted.isin(classes).to_numpy()[:, None]
    return true, np.where(answered, probabilities, np.where(true, -1.0, 2.0))


def scored_columns(classes: int) -> range:
    """Return the class indices to score: only the positive of two classes, otherwise all."""
    return range(classes == 2, classes)


def subject_numbers(table: pd.DataFrame) -> Array:
    """Number each row's subject from 0. Subjects who share a recording get the same number."""
    return pd.factorize(table["group" if "group" in table else "subject"])[0]


def has_sites(table: pd.DataFrame) -> bool:
    """Return whether the recordings come from several sites. A blank site counts as one."""
    return bool(table.site.nunique() > 1)


def headline_scores(metrics: Mapping[str, Any], names: Sequence[str]) -> dict[str, float]:
    """Return a run's main scores under names such as ``subject/auc``, omitting undefined ones."""
    levels = [level for level in LEVELS if level in metrics]
    scores = {f"{at}/{name}": metrics[at][name]["value"] for at in levels for name in names}
    return {name: value for name, value in scores.items() if value is not None}


def over_splits(table: pd.DataFrame, scorer: Scorer, names: Sequence[str]) -> dict[str, Any]:
    """Return the mean and SD across folds of the main scores, and of each class's scores."""
    splits = [scorer(rows) for _, rows in table.groupby("fold")]

    def spread(scores: list[dict[str, float | None]]) -> dict[str, float | None]:
        values = [each["value"] for each in scores if each["value"] is not None]
        if len(values) < 2:
            return {"mean": None, "sd": None}
        return {"mean": float(np.mean(values)), "sd": float(np.std(values, ddof=1))}

    per_class = {
        label: {name: spread([s["per_class"][label][name] for s in splits]) for name in own}
        for label, own in splits[0].get("per_class", {}).items()
    }
    overall = {name: spread([split[name] for split in splits]) for name in names}
    return {"count": len(splits), **overall, "per_class": per_class}


def at_prevalence(scores: Mapping[str, Any], prevalence: float) -> dict[str, Any]:
    """Return the PPV and NPV, with intervals, that this model would have at this prevalence."""
    sensitivity, specificity = (
        np.array(list(scores[name].values()), float) for name in ("sensitivity", "specificity")
    )
    caught, cleared = sensitivity * prevalence, specificity * (1 - prevalence)
    with np.errstate(invalid="ignore"):
        values = {
            "ppv": caught / (caught + 1 - prevalence - cleared),
            "npv": cleared / (cleared + prevalence - caught),
        }
    ends = {n: Estimate(v[0], np.fmax(v[1], 0), np.fmin(v[2], 1)) for n, v in values.items()}
    return {"prevalence": prevalence, **_plain(ends)}


def confusion(table: pd.DataFrame, classes: Sequence[str]) -> pd.DataFrame:
    """Return the confusion matrix: true classes in rows, predictions in columns, "unknown" last."""
    answers = [*classes, *sorted(set(table.predicted) - set(classes))]
    counts = pd.crosstab(table.label.to_numpy(), table.predicted.to_numpy())
    return counts.reindex(index=list(classes), columns=answers, fill_value=0)


def _plain(estimates: Mapping[str, Estimate]) -> dict[str, Any]:
    return {name: estimate.as_dict() for name, estimate in estimates.items()}
