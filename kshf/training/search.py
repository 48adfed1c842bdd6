"""Hyperparameter search with Optuna, on the training subjects of one fold."""

import gc
import itertools
import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from kshf.config.checking import varied
from kshf.config.schema import TrainConfig
from kshf.config.search_space import SearchConfig, SearchRange
from kshf.errors import KshfError
from kshf.evaluation.metrics import LOWER_IS_BETTER
from kshf.evaluation.splits import Split
from kshf.io.atomic import write_json
from kshf.io.versioned import read_json
from kshf.messages.console import err
from kshf.tasks import Task
from kshf.training.failures import KILLED, trial_problem
from kshf.training.fold_trainer import FoldTrainer
from kshf.training.isolation import unless_killed
from kshf.training.plan import Fold
from kshf.training.run import clear_scratch

Space = Mapping[str, SearchRange | list[Any]]
Metrics = tuple[str, str]
"""Two score names: the one that tuning optimises, such as ``auc``, and one that breaks ties."""
Vary = Callable[[Mapping[str, Any]], FoldTrainer]
"""A function from a search trial's hyperparameters to the trainer that uses them."""
Trial = dict[str, Any]
"""One tuning trial: its ``settings``, ``seconds``, and its scores or the ``problem`` it hit."""


def check_space(config: TrainConfig) -> None:
    """Raise if ``search.space`` holds an invalid value, or a setting that the model ignores."""
    for key, values in config.search.dimensions().items():
        for value in (values.low, values.high) if isinstance(values, SearchRange) else values:
            try:
                is_read = varied(config, {key: value}).reads(key)
            except KshfError as error:
                raise KshfError(f"search.space: {error}") from error
            if not is_read:
                raise KshfError(f"search.space: {key} has no effect on model={config.model.name}")


def search(
    settings: SearchConfig, trainer: FoldTrainer, vary: Vary, fold: Fold, scratch: Path
) -> dict[str, Any]:
    """Search hyperparameters within a fold, and return all ``trials`` and the ``best`` settings.

    Finished trials are saved in the folder ``scratch``, so that an interrupted search resumes.
    """
    path = scratch / "trials.json"
    space, splits = settings.dimensions(), trainer.inner_splits(fold, settings.repeats)
    grid = _grid(space, settings.trials)
    task = trainer.method.task
    metrics = search_metric(settings, task), task.search_metrics[-1]
    trials: list[Trial] = read_json(path) if path.is_file() else []
    for number in range(len(trials), len(grid) or settings.trials):
        seed = trainer.seed(f"{fold.name} {number}")
        values = grid[number] if grid else _suggest(space, trials, metrics, settings.trials, seed)
        earlier = next((trial for trial in trials if trial["settings"] == values), None)
        name = f"{fold.name}_trial_{number + 1}"
        if earlier:
            trial = earlier | {"seconds": 0.0}
        else:
            attempt = partial(_try, vary, values, metrics, splits, fold, scratch / name)
            killed = {"settings": values, "problem": KILLED, "seconds": 0.0}
            record = scratch / name / "attempts.json"
            trial = unless_killed(attempt, record, trainer.method.settings.plugins) or killed
            if "problem" in trial:
                _free_memory()
        write_json(path, trials := [*trials, trial])
        clear_scratch(scratch / name)
        outcome = trial.get("problem") or f"validation {metrics[0]} {trial['score']:.3f}"
        err.print(f"{fold.name} trial {number + 1}/{len(grid) or settings.trials}: {outcome}")
    finished = [trial for trial in trials if "problem" not in trial]
    if not finished:
        path.unlink()  # Forget the failed trials, so that repeating the command tries them again.
        raise KshfError(f"every trial of {fold.name} failed. The first: {trials[0]['problem']}")
    best = max(finished, key=lambda trial: _merit(trial, metrics))
    return {"metric": metrics[0], "trials": trials, "best": best["settings"]}


def search_metric(settings: SearchConfig, task: Task) -> str:
    """Return the score that the search optimises, or raise if the task does not have it."""
    if settings.metric not in (None, *task.search_metrics):
        raise KshfError(
            f"task={task.name} has no search.metric={settings.metric}. "
            f"Choose from: {', '.join(task.search_metrics)}"
        )
    return settings.metric or task.search_metrics[0]


def _merit(trial: Trial, metrics: Metrics) -> float:
    """Rate a tuning trial, higher being better. An error score, such as Brier, breaks ties."""
    sign = -1 if metrics[0] in LOWER_IS_BETTER else 1
    return sign * trial["score"] - trial[metrics[1]] * 1e-6


def _grid(space: Space, most: int) -> list[dict[str, Any]]:
    """List all hyperparameter combinations; [] if there are over ``most``, or one is a range."""
    lists = [values for values in space.values() if isinstance(values, list)]
    if len(lists) < len(space) or math.prod(map(len, lists)) > most:
        return []
    return [dict(zip(space, values, strict=True)) for values in itertools.product(*lists)]


def _suggest(
    space: Space, trials: list[Trial], metrics: Metrics, total: int, seed: int
) -> dict[str, Any]:
    """Return the next hyperparameters to try, from Optuna's Bayesian (TPE) sampler.

    They depend only on the earlier trials and the seed, so a resumed search gets the same ones.
    """
    import optuna
    from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

    distributions: dict[str, Any] = {}
    for key, values in space.items():
        if isinstance(values, list):  # Use indices, since an Optuna choice cannot be a list.
            distributions[key] = CategoricalDistribution(range(len(values)))
        elif isinstance(values.low, int) and isinstance(values.high, int):
            distributions[key] = IntDistribution(values.low, values.high, log=values.log)
        else:
            distributions[key] = FloatDistribution(values.low, values.high, log=values.log)
    lists = {key: values for key, values in space.items() if isinstance(values, list)}

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    sampler = optuna.samplers.TPESampler(n_startup_trials=min(10, max(3, total // 3)), seed=seed)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    failed = min([0, *(_merit(t, metrics) for t in trials if "problem" not in t)]) - 1.0
    for trial in trials:
        tried = {k: lists[k].index(v) if k in lists else v for k, v in trial["settings"].items()}
        merit = failed if "problem" in trial else _merit(trial, metrics)
        study.add_trial(
            optuna.trial.create_trial(params=tried, distributions=distributions, value=merit)
        )
    return {k: lists[k][v] if k in lists else v for k, v in study.ask(distributions).params.items()}


def _try(
    vary: Vary,
    values: Mapping[str, Any],
    metrics: Metrics,
    splits: list[Split],
    fold: Fold,
    scratch: Path,
) -> Trial:
    started, scores = time.perf_counter(), []
    try:
        trainer = vary(values)
        for k, split in enumerate(splits):
            subjects = trainer.fit_and_validate(
                split, scratch / str(k), scratch.name, trainer.seed(fold.name)
            )
            scores.append(trainer.method.task.score(subjects))
            trainer.release()
        table = [[each[name]["value"] for name in metrics] for each in scores]
        if any(None in row for row in table):
            raise KshfError(
                f"too few validation subjects for {metrics[0]}; try search.metric={metrics[1]}"
            )
    except Exception as error:
        if (problem := trial_problem(error)) is None:
            raise
        return {"settings": values, "problem": problem, "seconds": time.perf_counter() - started}
    mean, error_score = np.mean(table, axis=0).tolist()
    return {
        "settings": values,
        "score": mean,
        metrics[1]: error_score,
        "seconds": time.perf_counter() - started,
    }


def _free_memory() -> None:
    """Free the network of a failed trial now, because the next trial may need its memory."""
    gc.collect()
    torch.cuda.empty_cache()
