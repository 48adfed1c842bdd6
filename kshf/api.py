"""Training from Python, as ``kshf.cross_validate`` and ``kshf.fold_modules``."""

import os
import sys
import threading
import time
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from kshf.config.checking import checked
from kshf.config.overrides import prepare_overrides
from kshf.config.schema import TrainConfig
from kshf.config.sections import IN_MEMORY
from kshf.config.sources import ConfigSearchPath, quoted
from kshf.errors import KshfError
from kshf.runtime.memory import freeze_imports

if TYPE_CHECKING:
    from kshf.cohort import Cohort
    from kshf.data.array_cache import Cache
    from kshf.data.datamodule import CohortDataModule
    from kshf.models.task_module import TaskModule
    from kshf.training.run import Run

PathLike = str | os.PathLike[str]

# A lock, since threads share Hydra's state, torch's random generator and its thread counts.
_JOB_LOCK = threading.RLock()


@contextmanager
def _one_job_at_a_time() -> Iterator[None]:
    """Hold a lock, so that only one thread at a time trains or sets up a run."""
    if not _JOB_LOCK.acquire(blocking=False):
        print("Note: waiting for a job in another thread to end.", file=sys.stderr)
        _JOB_LOCK.acquire()
    try:
        yield
    finally:
        _JOB_LOCK.release()


@_one_job_at_a_time()
def cross_validate(
    cohort: "Cohort | PathLike | None", *overrides: str, config_dir: PathLike | None = None
) -> "Run":
    """Do what ``kshf train`` does, and return the run.

    Calls from several threads run one after another. Use processes to run them at once.

    Parameters
    ----------
    cohort : a folder or manifest, a cohort from :func:`kshf.cohort.from_arrays` or
        :func:`kshf.cohort.load_cohort`, or ``None`` for the synthetic one.
    overrides : settings as on the command line, such as ``"model=bo_svm"``, ``"seed=1"``.
    config_dir : a folder of your own YAML files, as ``--config-dir``.

    Returns
    -------
    The run, with its ``folder``, ``metrics`` and out-of-fold ``predictions``.

    Examples
    --------
    >>> settings = ["model=gaussian_nb", "cohort.synthetic.subjects=20", "report=false"]
    >>> run = cross_validate(None, *settings)  # doctest: +ELLIPSIS
    <BLANKLINE>
    gaussian_nb on ks_features, subject_cv [synthetic data]
    ...
    >>> len(run.predictions), sorted(run.metrics["subject"]["auc"])
    (20, ['high', 'low', 'value'])
    """
    return run_config(*_configured(cohort, overrides, config_dir))


@_one_job_at_a_time()
def fold_modules(
    cohort: "Cohort | PathLike | None",
    *overrides: str,
    fold: int = 0,
    config_dir: PathLike | None = None,
) -> "tuple[TaskModule, CohortDataModule]":
    """Return one fold's untrained LightningModule and DataModule, for a Trainer of your own.

    The DataModule validates on ``validation.share`` of the fold's training subjects, or on a
    fifth, and tests on the fold.

    Parameters
    ----------
    cohort, overrides, config_dir : as for :func:`cross_validate`.
    fold : the fold's number, from 0.

    Examples
    --------
    >>> module, data = fold_modules(None, "model=tcn", "cohort.synthetic.subjects=20")
    >>> type(module).__name__
    'FineTuned'
    """
    config, given = _configured(cohort, overrides, config_dir)
    if config.callbacks or config.logger or config.search.space:
        raise KshfError("callbacks, logger and search have no effect under a Trainer of your own")
    from kshf.data.array_cache import Cache
    from kshf.data.eviction import take_lease
    from kshf.training.cohorts import open_cohort

    lease = take_lease(cache := Cache(config.cache_dir))
    opened = given or open_cohort(config, cache)

    from kshf.training.caveat_facts import caveat_facts
    from kshf.training.crossval import prepare_folds, set_up_run
    from kshf.training.plan import chosen_folds

    trainer, _ = set_up_run(config, opened)
    protocol, folds = prepare_folds(config, trainer)
    (chosen,) = chosen_folds(folds, fold)
    caveat_facts(config, trainer, protocol, [chosen], tuned_on_test=False)  # Warn of data leaks.
    data = trainer.data.for_samples(*trainer.inner_splits(chosen)[0], test=chosen.samples.test)
    weakref.finalize(data, lease.release)
    return trainer.method.module(data, trainer.seed(chosen.name)), data


@_one_job_at_a_time()
def run_config(
    config: TrainConfig, cohort: "Cohort | None" = None, *, tuned_on_test: bool = False
) -> "Run":
    """Cross-validate as a checked config describes, write the report and print the scores."""
    started = time.perf_counter()
    # Import late, so that bad input is reported before torch takes seconds to load.
    from kshf.training.cohorts import open_cohort, using_cache

    with using_cache(config) as cache:
        cohort = cohort or open_cohort(config, cache)

        from kshf.analysis.second_hospital import validate_on_second_hospital
        from kshf.report.summary import show_run
        from kshf.training import crossval

        freeze_imports()
        run = crossval.cross_validate(config, cohort, tuned_on_test=tuned_on_test)
        external = validate_on_second_hospital(config, cohort, run)
        if config.report and run.finished:
            _report(
                run, cohort, cache, external.metrics if external else None, sounds=config.sounds
            )
    show_run(run, pages=config.report, seconds=time.perf_counter() - started)
    if external:
        from kshf.report.validation_page import publish_validation

        publish_validation(external, run.second_hospital_path)
    return run


def _report(
    run: "Run", cohort: "Cohort", cache: "Cache", external: dict | None, *, sounds: bool
) -> None:
    from kshf.analysis.review import review_run
    from kshf.report.playback import holds_sound
    from kshf.report.run_page import write_report

    with run.lock():
        if not run.report_path.is_file() or holds_sound(run.report_path) != sounds:
            review = review_run(run, cohort.store, cache, run.card["plugins"])
            write_report(run, review, sounds=sounds, second_hospital=external)


def _configured(
    cohort: "Cohort | PathLike | None", overrides: Sequence[str], config_dir: PathLike | None
) -> "tuple[TrainConfig, Cohort | None]":
    if not all(isinstance(text, str) for text in overrides):
        raise KshfError('give each setting as an argument of its own, such as "model=bo_svm"')
    if isinstance(cohort, list | tuple | Mapping):
        raise KshfError(
            "give several cohorts as load_cohort([A, B]) or load_cohort(sources={...}), "
            "from kshf.cohort"
        )
    given, path = (
        (None, os.fspath(cohort)) if isinstance(cohort, str | os.PathLike) else (cohort, IN_MEMORY)
    )
    if cohort is not None:
        if any(text.lstrip("+").startswith("cohort.path=") for text in overrides):
            raise KshfError("the cohort is given twice: as the first argument, and as cohort.path")
        overrides = [f"cohort.path={quoted(path)}", *overrides]
    sources = ConfigSearchPath("train").with_folders([config_dir] if config_dir else [])
    request = prepare_overrides(overrides, sources, TrainConfig, sweep=False)
    if request.sources.is_sweep(request.overrides):
        raise KshfError(
            "these settings make a sweep. Call this once for each job, or use kshf train"
        )
    return checked(request.compose(), TrainConfig), given
