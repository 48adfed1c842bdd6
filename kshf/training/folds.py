"""Training and testing one fold. It can resume after an interruption, or run as a separate job."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import torch
from filelock import FileLock
from lightning.pytorch import Callback

from kshf.cohort import write_table
from kshf.config.schema import TrainConfig
from kshf.evaluation.splits import Split
from kshf.images.augmentation import ORIGINAL
from kshf.io.atomic import write_json
from kshf.messages.console import err
from kshf.models.task_module import TaskModule
from kshf.persistence.provenance import TrainingSubjects
from kshf.runtime.devices import device_name
from kshf.tasks.batches import Answers
from kshf.training.covariates import read_covariates
from kshf.training.fold_combination import CovariateSoundCombiner
from kshf.training.fold_trainer import FoldTrainer
from kshf.training.operating_point import fold_threshold, inner_fold_count, inner_predictions
from kshf.training.plan import REFIT, Fold, training_subjects
from kshf.training.run import Run, clear_scratch
from kshf.training.search import search
from kshf.training.wiring import varied_trainer


def is_done(run: Run, fold: Fold) -> bool:
    return run.fold_path(fold.name, ".json").is_file()


def run_fold(
    config: TrainConfig, trainer: FoldTrainer, run: Run, fold: Fold, callbacks: Sequence[Callback]
) -> None:
    """Tune, train and test a fold, resuming if interrupted. A lock keeps other processes out."""
    scratch = run.scratch_folder(fold.name)
    scratch.parent.mkdir(exist_ok=True)
    with FileLock(run.fold_path(f".{fold.name}", ".lock")):
        if not is_done(run, fold):
            record: dict[str, Any] = {}
            if config.search.space:
                vary = partial(varied_trainer, config, trainer)
                record["search"] = search(config.search, trainer, vary, fold, scratch)
                trainer = vary(record["search"]["best"])
            split = _final_split(config, trainer, fold)
            record |= _train_and_test(config, trainer, run, fold, split, callbacks)
            trials = record.get("search", {}).get("trials", ())
            seconds = sum(step["seconds"] for step in (*trials, *record["curves"]))
            write_json(run.fold_path(fold.name, ".json"), {"seconds": seconds, **record})
            err.print(f"{fold.name}: trained on {record['samples']} samples in {seconds:.1f} s")
            trainer.release()
        clear_scratch(scratch)


def _final_split(config: TrainConfig, trainer: FoldTrainer, fold: Fold) -> Split:
    """Split a fold's training data into training and validation sets for its final model.

    The validation set is empty unless the user asks for one, or early stopping or a threshold needs
    it. Validation subjects that served only the hyperparameter search are trained on again.
    """
    is_requested = config.validation.share is not None and not config.search.space
    fits_threshold = inner_fold_count(config, trainer.method, fold) == 1
    if is_requested or fits_threshold or trainer.monitors_validation or fold.validation is not None:
        return trainer.inner_splits(fold)[0]
    return Split(fold.samples.train, np.zeros_like(fold.samples.train))


def _train_and_test(
    config: TrainConfig,
    trainer: FoldTrainer,
    run: Run,
    fold: Fold,
    split: Split,
    callbacks: Sequence[Callback],
) -> dict[str, Any]:
    """Train and test a fold, save its model and predictions, and return its log for a JSON file."""
    method, data, name = trainer.method, trainer.data, fold.name
    scratch = run.scratch_folder(name)
    with trainer.hooks.loggers(name) as loggers:
        module, curves = trainer.fit(
            split,
            scratch,
            name=name,
            seed=trainer.seed(name),
            loggers=[*trainer.hooks.board(name), *loggers],
            announce=method.is_slow and not err.is_terminal,
            callbacks=callbacks,
        )
    used = data.recordings.loc[data.samples.row[fold.samples.train | split.test].unique()]
    trained_on = method.weights.trained_on | TrainingSubjects.of(used, data.cohort)
    run.model_folder.mkdir(exist_ok=True)
    method.save(module, run.model_folder / name, trained_on)

    count = inner_fold_count(config, method, fold)
    inner = inner_predictions(count, trainer, fold, module, scratch / "decision")
    answers = trainer.predict(module, fold.samples.test)
    predictions, regressions = _sample_predictions(trainer, module, fold, answers), {}
    fits_threshold = bool(config.decision.goal) and name != REFIT
    if config.covariates:
        covariates = read_covariates(config.covariates, data.cohort)
        combiner = CovariateSoundCombiner(method.task, covariates, inner, config.pooling.subject)
        alone, both = combiner.fit()
        regressions = {"covariates_alone": alone.spec(), "combination": both.spec()}
        sound = method.task.recordings(predictions, config.pooling.recording)
        write_table(sound, run.fold_path(name, ".sound.csv"))
        write_table(combiner.without_sound(alone, sound), run.fold_path(name, ".covariates.csv"))
        predictions = combiner.combined(both, sound).assign(position=0, transform=ORIGINAL)
        inner = combiner.inner_predictions() if fits_threshold else []
    threshold = fold_threshold(config.decision, trainer, fold, inner) if fits_threshold else None
    write_table(predictions, run.fold_path(name, ".csv"))
    if curves and fold.samples.test.any():
        targets = data.samples.target[fold.samples.test].to_numpy()
        held_out = method.task.sample_scores(answers, targets)
        curves[-1] |= {f"held_out_{n}": v for n, v in held_out.items() if np.isfinite(v)}
    return {
        "samples": int(split.train.sum()),
        "training_subjects": training_subjects(data, fold),
        "validation_subjects": sorted(set(data.recordings.subject[data.samples.row[split.test]])),
        "device": device_name(torch.device(method.device)),
        "precision": method.precision,
        "threshold": threshold,
        **regressions,
        "target_scale": module.target_scale,
        "curves": curves,
        "details": method.details(module, data),
        "model": method.spec(),
        "needed_code": method.needed_code(),
    }


def _sample_predictions(
    trainer: FoldTrainer, module: TaskModule, fold: Fold, answers: Answers
) -> pd.DataFrame:
    """Tabulate the test predictions, with "unknown" for recordings that could not be segmented."""
    data = trainer.data
    missing, tested = len(fold.unsegmented), data.samples[fold.samples.test]
    joined = map(np.concatenate, zip(answers, data.task.no_answers(missing), strict=True))
    table = trainer.prediction_table(module, Answers(*joined))
    recordings = data.recordings.recording[[*tested.row, *fold.unsegmented]]
    table.insert(0, "recording", recordings.to_numpy())
    table.insert(1, "position", [*tested.position, *[0] * missing])
    table.insert(2, "transform", [*tested["transform"], *[ORIGINAL] * missing])
    return table
