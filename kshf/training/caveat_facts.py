"""Finding reasons to distrust a run's scores, such as train-test leaks or simulated data."""

from collections.abc import Sequence
from typing import Any

from kshf.config.schema import TrainConfig
from kshf.evaluation.splits import Protocol
from kshf.messages.console import warn
from kshf.messages.wording import counted, some_of
from kshf.training.fold_trainer import FoldTrainer
from kshf.training.plan import Fold


def caveat_facts(
    config: TrainConfig,
    trainer: FoldTrainer,
    protocol: Protocol,
    folds: Sequence[Fold],
    *,
    tuned_on_test: bool,
) -> dict[str, Any]:
    """Warn of train-test leaks, and return the run's caveats as ``leaky``, ``synthetic`` etc."""
    method, data = trainer.method, trainer.data
    leaks = []
    if protocol.leaky:
        leaks.append("protocol")
        warn(
            f"protocol={protocol.name} is leaky: "
            "copies of a recording are both trained and tested on."
        )

    rows = {row for fold in folds for row in data.samples.row[fold.samples.test]}
    tested = set(data.recordings.subject[sorted(rows)])
    seen, namesakes = (
        sorted(tested & names) for names in method.weights.trained_on.among(data.cohort)
    )
    if seen:
        leaks.append("weights")
        warn(
            f"model.weights was trained on {counted(len(seen), 'subject')} that this run tests on "
            f"({some_of(seen)}). The run is marked as leaky."
        )
    if namesakes:
        warn(
            f"model.weights was trained on other recordings under the IDs of "
            f"{counted(len(namesakes), 'test subject')} ({some_of(namesakes)}). "
            "If they are the same people, the scores are too high."
        )
    is_cut_down = config.trainer.fast_dev_run or config.trainer.overfit_batches
    return {
        "leaky": bool(leaks),
        "leaks": leaks,
        "weights": method.weights.name,
        "synthetic": data.cohort.synthetic,
        "shuffled_labels": config.cohort.shuffle_labels,
        "development_run": bool(is_cut_down) and config.reads("trainer.fast_dev_run"),
        "tuned_on_test": tuned_on_test,
    }
