"""Cross-validating one model on one cohort, which writes a run folder."""

import re
import time
from pathlib import Path

import torch
import yaml

from kshf.cohort import Cohort
from kshf.cohort.hfref import without_second_hospital
from kshf.config.benchmark import DOWNLOAD_SETTINGS
from kshf.config.checking import stored
from kshf.config.schema import TrainConfig
from kshf.config.values import leaves
from kshf.data.array_cache import fingerprint
from kshf.data.datamodule import CohortDataModule
from kshf.errors import KshfError
from kshf.evaluation.splits import Protocol
from kshf.io.atomic import write_text
from kshf.messages.console import err
from kshf.messages.wording import counted, shared_setting
from kshf.methods.method import Method
from kshf.methods.registry import create_method
from kshf.runtime.devices import device_name
from kshf.runtime.instantiate import build
from kshf.runtime.plugins import source_digest
from kshf.runtime.threads import thread_count
from kshf.training.caveat_facts import caveat_facts
from kshf.training.cohorts import report_faults, screen_cohort
from kshf.training.covariates import check_covariates
from kshf.training.fold_trainer import FoldTrainer
from kshf.training.folds import is_done, run_fold
from kshf.training.forecast import TrainingTimeEstimator
from kshf.training.operating_point import inner_fold_count
from kshf.training.plan import Fold, chosen_folds, inner_folds, plan_folds
from kshf.training.results import assemble, rename_condition, summary_renderer
from kshf.training.run import Run
from kshf.training.search import check_space, search_metric
from kshf.training.task_choice import advise_on_numbers, create_task, warn_of_unused_pooling
from kshf.training.wiring import create_trainer

_UNHASHED_SETTINGS = (
    "runs_dir",
    "cache_dir",
    "cache_gb",
    "sounds",
    "threads",
    "fold",
    "report",
    "cohort.path",
    "cohort.sheet",
    "cohort.beats",
    "cohort.condition",
    *(f"benchmark.{name}" for name in DOWNLOAD_SETTINGS),
)


def cross_validate(config: TrainConfig, cohort: Cohort, *, tuned_on_test: bool = False) -> Run:
    """Train the unfinished folds, or only ``config.fold``, and score the run once all are done.

    ``tuned_on_test`` marks a run whose settings are being chosen by the scores of its test folds.
    """
    started = time.perf_counter()
    trainer, run = set_up_run(config, cohort)
    if run.finished:
        err.print(f"{run.folder.name} is finished already, and is skipped")
        if (condition := config.cohort.condition) and condition != run.metrics.get("condition"):
            with run.lock():
                rename_condition(run, condition)
        return Run(run.folder)

    method, threads = trainer.method, counted(thread_count(config.threads), "thread")
    device = device_name(torch.device(method.device))
    err.print(f"Device: {device}, precision {method.precision}, {threads}")
    trainer.data.companions.append(summary_renderer(cohort.sound))
    protocol, folds = prepare_folds(config, trainer)
    marks = caveat_facts(config, trainer, protocol, folds, tuned_on_test=tuned_on_test)
    chosen = chosen_folds(folds, config.fold)
    settings = yaml.safe_dump(stored(config) | {"fold": None}, sort_keys=False, allow_unicode=True)
    write_text(run.folder / "config.yaml", settings)
    left = [fold for fold in chosen if not is_done(run, fold)]
    inner = inner_fold_count(config, method, folds[0]) if config.covariates else 0
    if inner and method.is_slow:
        err.print(
            f"Note: for the covariates, each fold trains {inner} more networks on parts of its "
            "subjects. decision.folds=2 is the quickest."
        )
    for fold in chosen:
        is_timed = bool(left) and fold is left[0] and method.is_slow
        timers = [TrainingTimeEstimator(len(left), inner)] if is_timed else []
        run_fold(config, trainer, run, fold, timers)
    with run.lock():
        if not run.finished and all(is_done(run, fold) for fold in folds):
            assemble(config, trainer, run, protocol, folds, marks, started)
    return run


def set_up_run(config: TrainConfig, cohort: Cohort) -> tuple[FoldTrainer, Run]:
    """Check the recordings, and return the ``FoldTrainer`` and the ``Run``. No folder is made."""
    torch.set_num_threads(thread_count(config.threads))
    check_space(config)
    task, cohort = create_task(config.task, cohort, config.cohort, config.decision)
    warn_of_unused_pooling(config.pooling, task)
    search_metric(config.search, task)
    method = create_method(config, task)
    data = method.datamodule(screen_cohort(without_second_hospital(cohort), config))
    run = Run(Path(config.runs_dir).expanduser() / _run_name(config, method, data))
    return create_trainer(config, method, data, run), run


def prepare_folds(config: TrainConfig, trainer: FoldTrainer) -> tuple[Protocol, list[Fold]]:
    """Compute the cohort's images or features, and split it into folds.

    Faulty recordings and impossible splits are raised in one error, before any training.
    """
    data = trainer.data
    protocol = build("protocol", config.protocol.splitter())
    needs_validation = trainer.monitors_validation or config.search.space or config.validation.share
    needs_validation = needs_validation or config.decision.goal
    advise_on_numbers(data.cohort, protocol)
    if config.covariates:
        check_covariates(config, data.cohort, protocol)
    data.prepare_data()
    try:
        share, problems = config.protocol.train_share, []
        folds = plan_folds(data, protocol, refit=config.refit, train_share=share, seed=config.seed)
        for fold in folds if needs_validation else ():
            trainer.inner_splits(fold, config.search.repeats)
        for fold in folds if config.covariates else ():
            inner_folds(data, fold, inner_fold_count(config, trainer.method, fold), config.seed)
    except KshfError as error:
        folds, problems = [], [str(error)]
    report_faults(data.recordings, skip=config.cohort.skip_faulty, others=problems)
    return protocol, folds


def _run_name(config: TrainConfig, method: Method, data: CohortDataModule) -> str:
    """Name the run folder ``DATA-MODEL-HASH``, hashing the settings, code and recordings."""
    settings = {
        key: repr(value)
        for key, value in leaves(config.as_dict())
        if shared_setting(key) not in _UNHASHED_SETTINGS and config.reads(key)
    }
    settings |= {
        "cohort.classes": repr(data.cohort.classes),
        "model.weights": repr(method.weights.sha256),
    }
    inputs = data.cohort.table.drop(columns=["path", "problem", "loudness_db", "clipped_share"])
    representation = data.renderer.representation
    code = [representation.version, representation.source, *map(source_digest, config.plugins)]
    facts = (data.cohort.synthetic, data.cohort.sound, method.task.format_version)
    digest = fingerprint(settings, inputs.to_csv(), facts, code)
    label = re.sub(r"^\.|[^\w.-]", "_", config.name or f"{config.data.name}-{config.model.name}")
    return f"{label}-{digest[:10]}"
