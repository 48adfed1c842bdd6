"""Choosing classification, regression or ordinal staging, and converting the labels for it."""

from dataclasses import replace

from kshf.cohort import Cohort
from kshf.cohort.labels import match_class
from kshf.cohort.numeric_labels import has_numeric_classes, with_numeric_labels
from kshf.cohort.pooled_labels import parse_number
from kshf.config.sections import CohortConfig, DecisionConfig, PoolingConfig
from kshf.errors import KshfError
from kshf.evaluation.splits import Protocol
from kshf.messages.console import warn
from kshf.messages.wording import setting, some_of
from kshf.methods.class_weights import weights_by_class
from kshf.tasks import Classification, Ordinal, Regression, Task


def create_task(
    name: str, cohort: Cohort, settings: CohortConfig, decision: DecisionConfig
) -> tuple[Task, Cohort]:
    """Return the task, and the cohort with its labels in the form that the task needs."""
    column = None if settings.label is None else str(settings.label)
    if name == Regression.name:
        is_vetted = settings.label_range is not None
        cohort = with_numeric_labels(cohort, settings.positive, column, is_vetted=is_vetted)
        label = column or ("lvef" if cohort.layout == "hfref" else None)
        return Regression(label, cohort.positive), cohort
    if name == Ordinal.name:
        cohort = replace(cohort, classes=_stages(cohort, settings.classes))
        return Ordinal(cohort.classes, column), cohort
    classes = cohort.classes
    if decision.goal and len(classes) != 2:
        raise KshfError(
            f"decision.{decision.goal['score']} needs two classes. "
            f"{setting('cohort.negative', classes[0])} pools all others as the diseased one"
        )
    weights = decision.weights and weights_by_class(decision.weights, classes, "decision.weights")
    return Classification(classes, weights or None), cohort


def warn_of_unused_pooling(pooling: PoolingConfig, task: Task) -> None:
    """Warn that ``max`` and ``power_mean`` pooling fall back to the mean beyond two classes."""
    for level, method in pooling.as_dict().items():
        if method != "mean" and len(task.classes) > 2:
            warn(
                f"pooling.{level}={method} has no effect with {len(task.classes)} classes, and the "
                "mean is taken. cohort.negative can pool the classes into two."
            )


def advise_on_numbers(cohort: Cohort, protocol: Protocol) -> None:
    """Suggest ``task=regression`` in an error if labels such as LVEF give too many classes."""
    if not has_numeric_classes(cohort):
        return
    try:
        protocol.split(cohort.table[cohort.table.status == "ok"])
    except KshfError as error:
        if len(cohort.classes) <= cohort.table.subject.nunique() / 5:
            return  # Few values, as with NYHA 1-4, are real classes and need no such advice.
        values = sorted(parse_number(name) or 0 for name in cohort.classes)
        cut = setting("cohort.positive", f"<={values[len(values) // 2]:g}")
        raise KshfError(
            f"the labels are {len(values)} different numbers from {values[0]:g} to {values[-1]:g}, "
            f"which are too many to be classes. To predict the number, set task=regression. To "
            f"predict two classes, give a threshold, such as {cut}"
        ) from error


def _stages(cohort: Cohort, wanted: object) -> tuple[str, ...]:
    if len(cohort.classes) < 3:
        raise KshfError(
            f"task=ordinal needs three stages or more, and there are only {some_of(cohort.classes)}"
        )
    if isinstance(wanted, list):
        stages = tuple(match_class(name, cohort.classes, "cohort.classes") for name in wanted)
        if sorted(stages) != sorted(cohort.classes):
            raise KshfError(f"cohort.classes must list each of {some_of(cohort.classes)} once")
        return stages
    if has_numeric_classes(cohort):
        return tuple(sorted(cohort.classes, key=lambda name: parse_number(name) or 0))
    raise KshfError(
        "task=ordinal needs the stages in rising order. If this is their order, set "
        f"{setting('cohort.classes', list(cohort.classes))}"
    )
