"""Training and testing one fold, so that it can be interrupted and can be a job of its own."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock
from lightning.pytorch import Callback

from kshf.cohort import write_table
from kshf.data.datamodule import CohortDataModule
from kshf.dsp.types import Array
from kshf.evaluation.pooling import prediction_table
from kshf.images.augmentation import ORIGINAL
from kshf.io.atomic import write_json
from kshf.messages.console import err
from kshf.models.scores import sample_scores
from kshf.runtime.devices import device_name
from kshf.training.fitting import FoldTrainer
from kshf.training.operating_point import fold_threshold
from kshf.training.plan import Fold
from kshf.training.provenance import TrainingSubjects
from kshf.training.run import Run, clear_scratch
from kshf.training.search import search


def is_done(run: Run, fold: Fold) -> bool:
    """Whether the fold's model, predictions and record are all on disk."""
    return run.fold_path(fold.name, ".json").is_file()


def run_fold(learner: FoldTrainer, fold: Fold, callbacks: Sequence[Callback] = ()) -> None:
    """Finish a fold, from its last trial and epoch. Another process at it is waited for."""
    run = learner.run
    scratch = run.scratch_folder(fold.name)
    scratch.parent.mkdir(exist_ok=True)
    with FileLock(run.fold_path(f".{fold.name}", ".lock")):
        if not is_done(run, fold):
            record: dict[str, Any] = {}
            if learner.config.search.space:
                record["search"] = search(learner, fold, scratch)
                learner = learner.varied(record["search"]["best"])
            record |= _train_and_test(learner, fold, callbacks)
            trials = record.get("search", {}).get("trials", ())
            seconds = sum(step["seconds"] for step in (*trials, *record["curves"]))
            write_json(run.fold_path(fold.name, ".json"), {"seconds": seconds, **record})
            err.print(f"{fold.name}: trained on {record['samples']} samples in {seconds:.1f} s")
            learner.release()
        clear_scratch(scratch)


def _train_and_test(
    learner: FoldTrainer, fold: Fold, callbacks: Sequence[Callback]
) -> dict[str, Any]:
    run, method, data, name = learner.run, learner.method, learner.data, fold.name
    split = learner.final_split(fold)
    with learner.watchers.loggers(name) as loggers:
        module, curves = learner.fit(
            split,
            run.scratch_folder(name),
            name=name,
            seed=learner.seed(name),
            loggers=[*learner.watchers.board(name), *loggers],
            announce=method.kind == "network" and not err.is_terminal,
            callbacks=callbacks,
        )
    used = data.recordings.loc[data.samples.row[fold.samples.train | split.test].unique()]
    method.save(
        module, run.model_folder / name, method.seen | TrainingSubjects.of(used, data.cohort)
    )

    threshold = None
    if learner.decision_folds(fold):
        threshold = fold_threshold(learner, fold, module, run.scratch_folder(name) / "decision")
    probabilities, answered = learner.predict(module, fold.samples.test)
    write_table(
        _sample_predictions(data, fold, probabilities, answered), run.fold_path(name, ".csv")
    )
    if curves and len(probabilities):
        targets = data.samples.target[fold.samples.test].to_numpy()
        held_out = sample_scores(probabilities, answered, targets)
        curves[-1] |= {f"held_out_{n}": v for n, v in held_out.items() if np.isfinite(v)}
    return {
        "samples": int(split.train.sum()),
        "validation_subjects": sorted(set(data.recordings.subject[data.samples.row[split.test]])),
        "device": device_name(method.device),
        "precision": method.precision,
        "threshold": threshold,
        "curves": curves,
        "details": method.details(module, data),
        "model": method.spec(),
        "needed_code": method.needed_code(),
    }


def _sample_predictions(
    data: CohortDataModule, fold: Fold, probabilities: Array, answered: Array
) -> pd.DataFrame:
    """A row per test sample, and an unanswered one per recording that could not be segmented."""
    classes, uncut, tested = (
        data.cohort.classes,
        len(fold.unsegmented),
        data.samples[fold.samples.test],
    )
    probabilities = np.vstack([probabilities, np.full((uncut, len(classes)), 1 / len(classes))])
    table = prediction_table(probabilities, np.append(answered, np.zeros(uncut, bool)), classes)
    table.insert(
        0, "recording", data.recordings.recording[[*tested.row, *fold.unsegmented]].to_numpy()
    )
    table.insert(1, "position", [*tested.position, *[0] * uncut])
    table.insert(2, "transform", [*tested["transform"], *[ORIGINAL] * uncut])
    return table
