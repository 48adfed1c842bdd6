"""How a run was trained and tested, in sentences for a paper's methods section."""

from collections.abc import Sequence

from kshf.config.search_space import Range
from kshf.evaluation.splits import Protocol
from kshf.messages.wording import listed
from kshf.training import sentences
from kshf.training.fitting import FoldTrainer
from kshf.training.plan import REFIT, VALIDATION_SHARE, Fold


def methods_sentences(learner: FoldTrainer, protocol: Protocol, folds: Sequence[Fold]) -> list[str]:
    """The method, then its validation, callbacks and search, then the protocol."""
    config = learner.config
    found = learner.method.describe(learner.data.cohort, leaky=protocol.leaky)
    if folds[0].validation is not None:
        found.append("The cohort's own validation subjects were not trained on.")
    elif learner.is_steered or config.search.space or config.validation.share:
        share = config.validation.share or VALIDATION_SHARE
        found.append(
            f"A stratified {share:.0%} of each training fold's subjects served for validation."
        )
    if callbacks := [each for each in learner.watchers.callback_settings.values() if each]:
        found.append(
            f"Training ran under {listed([sentences.target(each) for each in callbacks])}."
        )
    elif learner.method.kind == "network":
        found.append("The last epoch was tested.")
    if space := config.search.dimensions():
        ranges = [
            f"{key} from {values.low:g} to {values.high:g}"
            if isinstance(values, Range)
            else f"{key} among {values}"
            for key, values in space.items()
        ]
        found.append(
            f"In place of the values above, each fold chose {listed(ranges)} by the validation "
            f"subjects' {config.search.metric}, in up to {config.search.trials} trials (Optuna's "
            "TPE, or every combination), and was then trained again."
        )
    if goal := config.decision.goal:
        count = learner.decision_folds(folds[0])
        source = "its validation subjects" if count == 1 else f"{count} inner folds of its subjects"
        found.append(
            f"Each training fold set the threshold for a {goal['score']} of {goal['target']:g} on "
            f"{source}."
        )
    tested = sum(fold.name != REFIT for fold in folds)
    return [
        *found,
        f"Performance was estimated by {protocol.describe(tested)} (seed {config.seed}).",
    ]
