"""How a run was trained and tested, in sentences for a paper's methods section."""

from collections.abc import Mapping, Sequence
from typing import Any

from kshf.config.schema import TrainConfig
from kshf.config.search_space import SearchRange
from kshf.evaluation.splits import Protocol
from kshf.messages.wording import listed, span
from kshf.methods import sentences
from kshf.tasks import Task
from kshf.training.fold_trainer import FoldTrainer
from kshf.training.operating_point import inner_fold_count
from kshf.training.plan import REFIT, VALIDATION_SHARE, Fold, training_subjects
from kshf.training.search import search_metric


def methods_sentences(
    config: TrainConfig,
    trainer: FoldTrainer,
    protocol: Protocol,
    folds: Sequence[Fold],
    details: Sequence[Mapping[str, Any]],
) -> list[str]:
    """Return the sentences on training and testing. ``details`` are each fold's fitted facts."""
    text = trainer.method.describe(trainer.data.cohort, leaky=protocol.leaky)
    text += trainer.method.describe_folds(details)
    if (share := config.protocol.train_share) < 1:
        sizes = [len(training_subjects(trainer.data, f)) for f in folds if f.name != REFIT]
        text.append(
            f"Each training fold was cut down to a random, stratified {100 * share:g}% of its "
            f"subjects, which left {span(sizes)}; the test subjects were unchanged."
        )
    if folds[0].validation is not None:
        text.append("The cohort's own validation subjects were not trained on.")
    elif trainer.monitors_validation or config.search.space or config.validation.share:
        share = config.validation.share or VALIDATION_SHARE
        text.append(
            f"A stratified {share:.0%} of each training fold's subjects served for validation."
        )
    if callbacks := [each for each in trainer.hooks.callback_settings.values() if each]:
        text.append(f"Training ran under {listed([sentences.target(each) for each in callbacks])}.")
    elif trainer.method.is_slow:
        text.append("The last epoch was tested.")
    if space := config.search.dimensions():
        metric = search_metric(config.search, trainer.method.task)
        ranges = [
            f"{key} from {values.low:g} to {values.high:g}"
            if isinstance(values, SearchRange)
            else f"{key} among {values}"
            for key, values in space.items()
        ]
        text.append(
            f"In place of the values above, each fold chose {listed(ranges)} by the validation "
            f"subjects' {metric}, in up to {config.search.trials} trials (Optuna's "
            "TPE, or every combination), and was then trained again."
        )
    count = inner_fold_count(config, trainer.method, folds[0])
    if config.covariates:
        text += _covariate_sentences(config.covariates, trainer.method.task, count)
    if goal := config.decision.goal:
        source = "its validation subjects" if count == 1 else f"{count} inner folds of its subjects"
        text.append(
            f"Each training fold set the threshold for a {goal['score']} of {goal['target']:g} on "
            f"{source}."
        )
    if weights := config.decision.weights:
        text.append(
            "The answer was the class with the largest weighted probability"
            f"{sentences.arguments(weights)}."
        )
    tested = sum(fold.name != REFIT for fold in folds)
    return [
        *text,
        f"Performance was estimated by {protocol.describe(tested)} (seed {config.seed}).",
    ]


def _covariate_sentences(names: Sequence[str], task: Task, inner_folds: int) -> list[str]:
    return [
        f"In each training fold, a ridge-penalised {task.regression_name} was fitted on "
        f"{listed(names)}, with smooth terms for numbers, once alone and once with the sound "
        f"model's score from up to {inner_folds} inner folds of the training subjects.",
        "Missing numbers were given the training median, and missing categories the training "
        "shares.",
        "Added value was claimed only if both a paired test of the two regressions' held-out "
        "scores and the generalised covariance measure between the label and the sound's score, "
        "given the covariates, had p below 0.05; the larger p is reported.",
    ]
