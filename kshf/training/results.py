"""Combining finished folds into a run's tables, scores and saved model."""

import platform
import time
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

import kshf
from kshf.cohort import read_table, write_table
from kshf.cohort.conditions import known_condition
from kshf.cohort.types import SCORED, VISIT_ORDER
from kshf.cohort.visits import name_visits, visit_and_position
from kshf.config.schema import TrainConfig
from kshf.data.datamodule import CohortDataModule
from kshf.data.rendering import SampleRenderer, render_table
from kshf.evaluation.decision import apply_threshold
from kshf.evaluation.metrics import at_prevalence, has_sites, headline_scores, over_splits
from kshf.evaluation.new_sites import new_site_scores
from kshf.evaluation.splits import Protocol
from kshf.features.profiles import typical_cycle, view_sizes
from kshf.images.augmentation import ORIGINAL
from kshf.inference.flags import Ranges, familiar_ranges
from kshf.io.atomic import PARTIAL, write_json
from kshf.io.versioned import read_json
from kshf.persistence.card import CARD
from kshf.persistence.provenance import TrainingSubjects
from kshf.runtime.plugins import plugin_of
from kshf.tasks import Task
from kshf.training.added_value import write_added_value
from kshf.training.benchmark_scores import benchmark_metrics
from kshf.training.covariates import read_covariates
from kshf.training.flow import participant_flow
from kshf.training.fold_trainer import FoldTrainer
from kshf.training.methods_section import methods_sentences
from kshf.training.operating_point import saved_decision
from kshf.training.plan import REFIT, Fold, training_subjects, used_rows
from kshf.training.run import Run
from kshf.training.visits import write_changes

_FOLD_COLUMNS = ("threshold", "training_mean")  # Per-fold values, copied to each prediction.
_SUMMARY = "kshf.features.recording_summary.recording_summary"
_LIBRARIES = ("torch", "timm", "lightning", "numpy", "scipy", "scikit-learn")


def assemble(
    config: TrainConfig,
    trainer: FoldTrainer,
    run: Run,
    protocol: Protocol,
    folds: Sequence[Fold],
    marks: Mapping[str, Any],
    started: float,
) -> None:
    """Pool and score all folds; write the CSV files, ``model.json`` and lastly ``metrics.json``.

    ``started`` is this process's ``time.perf_counter()`` at the start, for the total time.
    """
    method, data, task = trainer.method, trainer.data, trainer.method.task
    cohort, classes = data.cohort, list(data.cohort.classes)
    names = [fold.name for fold in folds if fold.name != REFIT]
    records = {fold.name: read_json(run.fold_path(fold.name, ".json")) for fold in folds}
    parts = [
        task.typed(read_table(run.fold_path(n, ".csv"))).assign(fold=k) for k, n in enumerate(names)
    ]
    scored = data.recordings[data.recordings.status.isin(SCORED)]
    used = scored.loc[used_rows(data, folds)] if config.protocol.train_share < 1 else scored
    samples = pd.concat(part for part in parts if len(part))
    samples = samples.merge(
        scored.filter(["recording", "subject", "label", "group", "site", VISIT_ORDER])
    )
    thresholds = {name: records[name].get("threshold") for name in names}
    if config.decision.goal:
        samples["threshold"] = np.array([thresholds[name] for name in names])[samples.fold]
        samples = apply_threshold(samples, classes, samples.threshold)
    levels = _levels(samples, task, config, protocol)

    write_table(
        cohort.table.assign(**data.recordings[["status", "problem"]]), run.folder / "recordings.csv"
    )
    columns = ["recording", "subject", "fold", "label", *task.columns, *_FOLD_COLUMNS]
    kept = visit_and_position(cohort.table, cohort.visits).set_axis(cohort.table.recording)
    predictions = levels["recording"].filter([*columns, VISIT_ORDER]).join(kept, on="recording")
    write_table(predictions, run.folder / "predictions.csv")
    subjects = name_visits(levels["subject"], cohort.visits)
    write_table(subjects.drop(columns="threshold", errors="ignore"), run.folder / "subjects.csv")
    # Mark runs with visits or covariates as format 2, so that older kshf versions refuse them.
    # Those would merge a subject's visits, and ignore the covariates.
    is_new = cohort.visits or config.covariates
    format_version = max(task.format_version, method.format_version(), 2 if is_new else 1)

    facts = {
        **task.spec(),
        "positive": cohort.positive,
        "condition": config.cohort.condition or known_condition(cohort, task.label),
        "sound": cohort.sound,
        "protocol": protocol.name,
        "decision": saved_decision(
            config.decision, classes, levels, thresholds, refit=config.refit
        ),
        **({"visit": str(config.cohort.visit)} if cohort.visits else {}),
        **marks,
        "weights_source": method.weights.source,
    }
    card = {
        "format_version": format_version,
        **facts,
        "model": method.spec(),
        "members": {n: r["model"] for n, r in records.items() if r["model"] != method.spec()},
        "plugins": _needed_plugins(config, records),
        "folds": names,
        "refit": REFIT if len(names) < len(folds) else None,
        "data": config.data.as_dict(),
        "data_version": data.renderer.representation.version,
        "sample_rate": cohort.sample_rate,
        "channel": cohort.channel,
        "accept_truncated": cohort.accept_truncated,
        "min_duration_s": config.cohort.min_duration_s,
        "own_kernels": config.own_kernels,
        "pooling": config.pooling.as_dict(),
        "calibration": {
            level: task.fit_calibration(levels[level]) for level in ("recording", "subject")
        },
        "trained_on": sorted({*used.sha256, *method.weights.trained_on.files}),
        "trained_on_ids": sorted(
            (method.weights.trained_on | TrainingSubjects.of(used, cohort)).published
        ),
        "familiar": _familiar(trainer, records),
    }
    if scales := {n: r["target_scale"] for n, r in records.items() if r.get("target_scale")}:
        card["target_scales"] = scales
    if config.data.kind == "images":
        card["image_size"] = data.cache.view(data.samples.key.iloc[0])["image"].shape[1:3]
        card["typical_cycles"] = _typical_cycles(data)
    if config.covariates:
        covariates = read_covariates(config.covariates, cohort)
        card["needed_covariates"] = covariates.spec()
        card["combinations"] = {name: record["combination"] for name, record in records.items()}
    write_json(run.model_folder / CARD, card)

    train_seconds = sum(records[name]["seconds"] for name in names)
    left_out = data.recordings[~data.recordings.status.isin(SCORED)]
    metrics = {
        "format_version": format_version,
        "name": config.name,
        "model": config.model.name,
        "data": config.data.name,
        **facts,
        "folds": len(names),
        "train_seconds": train_seconds,
        "total_seconds": max(time.perf_counter() - started, train_seconds),
        **{
            name: ", ".join(sorted({record.get(name, "unknown") for record in records.values()}))
            for name in ("device", "precision")
        },
        "headline": protocol.headline if protocol.headline in levels else "subject",
        **task.score_levels(levels, crossed=len(names) > 1),
        **benchmark_metrics(config, cohort, task, levels["recording"], crossed=len(names) > 1),
        "left_out": left_out[["recording", "status", "problem"]].to_dict("records"),
        "unsegmented": list(scored.recording[scored.status == "unsegmented"]),
        "flow": participant_flow(cohort, data.recordings, used.recording, predictions.recording),
        "has_subject_ids": cohort.has_subject_ids,
        "train_share": config.protocol.train_share,
        "training_sizes": [len(training_subjects(data, fold)) for fold in folds[: len(names)]],
        "notes": list(cohort.notes),
        "covariates": list(cohort.covariates),
        "methods": methods_sentences(
            config, trainer, protocol, folds, [records[name]["details"] for name in names]
        ),
        "versions": _versions(),
    }
    if metrics["headline"] == "within_site":
        metrics["new_sites"] = new_site_scores(levels["within_site"], task.score, task.headline)
    if config.covariates:
        metrics["added_value"] = write_added_value(
            run,
            task,
            covariates,
            levels["recording"],
            names,
            pooling=config.pooling.subject,
            by_site=metrics["headline"] == "within_site",
        )
    if cohort.visits:
        metrics["visits"] = list(cohort.visits)
        metrics["change"] = write_changes(subjects, task, cohort.visits, run.folder)
    if "fold" in levels["subject"]:
        metrics["over_splits"] = over_splits(levels["subject"], task.score, task.headline)
    if margin := card["calibration"]["subject"].get("margin"):
        metrics["prediction_margin"] = margin
    if len(classes) == 2:
        metrics["at_prevalence"] = at_prevalence(metrics["subject"], config.decision.prevalence)
    for draft in run.model_folder.glob(f".*{PARTIAL}"):
        draft.unlink()
    with trainer.hooks.loggers("summary") as loggers:
        for logger in loggers:
            logger.log_metrics(headline_scores(metrics, task.headline), 0)
    write_json(run.folder / "metrics.json", metrics)


def rename_condition(run: Run, condition: str) -> None:
    """Change a finished run's name for the disease, and delete its now outdated report."""
    run.report_path.unlink(missing_ok=True)
    write_json(run.model_folder / CARD, run.card | {"condition": condition})
    write_json(run.folder / "metrics.json", run.metrics | {"condition": condition})


def summary_renderer(sound: str) -> SampleRenderer:
    """Return the extractor of the features used to flag recordings unlike the training set."""
    return SampleRenderer(
        {"name": "quality summaries", "kind": "features", "function": _SUMMARY}, sound
    )


def _familiar(trainer: FoldTrainer, records: Mapping[str, Any]) -> Ranges:
    data = trainer.data
    renderer = summary_renderer(data.cohort.sound)
    table = render_table(data.cohort, renderer, data.cache, data.threads)
    rows = np.concatenate([data.cache.view(key) for key in table.key[table.status == "ok"]])
    include_spectrum = any(
        trainer.method.uses_frequency_response(each["details"]) for each in records.values()
    )
    return familiar_ranges(pd.DataFrame(rows), include_spectrum=include_spectrum)


def _typical_cycles(data: CohortDataModule) -> dict[str, Any]:
    firsts = data.samples.drop_duplicates("row")
    if (
        data.cohort.sound != "heart"
        or not data.task.classes
        or not view_sizes(data.cache.view(firsts.key.iloc[0]))
    ):
        return {}
    return {
        str(label): np.mean([typical_cycle(data.cache.view(k)) for k in keys], 0, float)
        .round(1)
        .tolist()
        for label, keys in firsts.groupby("label").key
    }


def _needed_plugins(config: TrainConfig, records: Mapping[str, Any]) -> list[str]:
    """Return the user's plug-in modules that the saved model must import in order to predict."""
    code = {name for record in records.values() for name in record["needed_code"]}
    needed = {plugin_of(name, config.plugins) or name.partition(".")[0] for name in code}
    return sorted((needed | {plugin_of(config.data.function, config.plugins) or ""}) - {""})


def _levels(
    samples: pd.DataFrame, task: Task, config: TrainConfig, protocol: Protocol
) -> dict[str, pd.DataFrame]:
    """Combine the predictions of single images or feature rows per recording and per subject."""
    filed, pooling = samples, config.pooling
    if protocol.leaky:
        # The leaky protocol spreads a recording's images over several folds. Assign the recording
        # to the fold of its first unaugmented image.
        first = samples[(samples["transform"] == ORIGINAL) & (samples.position == 0)]
        own = first.set_index("recording").filter(["fold", "threshold"])
        filed = samples.drop(columns=list(own)).join(own, on="recording")
    recordings = task.recordings(filed, pooling.recording)
    levels = {"subject": task.subjects(recordings, pooling.subject)}
    if has_sites(recordings):
        levels["within_site"] = task.subjects(recordings, pooling.subject, by_site=True)
    levels["recording"] = recordings
    if protocol.leaky or (config.data.kind == "features" and len(samples) > len(recordings)):
        levels["sample"] = samples
    return levels


def _versions() -> dict[str, Any]:
    own = {"kshf": kshf.__version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES}
