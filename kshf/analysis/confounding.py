"""The audit: testing whether confounders or leakage could explain a score on a cohort."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from kshf.cohort import Cohort
from kshf.config.schema import AuditConfig
from kshf.data.array_cache import Cache
from kshf.data.datamodule import CohortDataModule
from kshf.data.rows import FeatureDataModule
from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.evaluation.probe import encode, permutation_p, probe_all, probe_auc, unit_means
from kshf.evaluation.ranking import auc
from kshf.evaluation.splits import PaperCV, SubjectCV, shuffled_labels
from kshf.images.augmentation import ORIGINAL
from kshf.messages.console import progress
from kshf.messages.wording import listed, setting
from kshf.methods.registry import create_method
from kshf.runtime.instantiate import build
from kshf.tasks import Classification
from kshf.training.cohorts import report_faults, screen_cohort

FORMAT_VERSION = 1
TOGETHER = "all together"

_SOUND = ""  # The sound features' key among the probes' inputs; no confounder has this name.
_RECORDING_COLUMNS = ("duration_s", "sample_rate", "loudness_db", "site")
_SIGNAL_P, _CONFOUND_P, _CONFOUND_AUC = 0.05, 0.01, 0.6


def run_audit(config: AuditConfig, cohort: Cohort) -> dict[str, Any]:
    """Test whether the sound, or a confounder such as age, predicts the label beyond chance."""
    protocol = build("protocol", config.protocol.splitter())
    if protocol.leaky:
        raise KshfError(
            "audit always adds the paper's leaky protocol; choose another, such as subject_cv"
        )
    data, weights = _rendered(config, cohort)
    originals = data.samples[data.samples["transform"] == ORIGINAL]
    recordings = data.cohort.table.loc[originals.row.unique()]
    unit = recordings.groupby(["subject", "label"]).ngroup()
    kept = recordings.filter(list({"group", "site", config.protocol.column} - {"subject", "label"}))
    units = kept.groupby([recordings.subject, recordings.label]).first().reset_index()
    names = _confounder_columns(cohort, config.ignore)
    confounds = _confounds(recordings, unit.to_numpy(), names)
    sound = unit_means(data.matrix[originals.index], unit[originals.row].to_numpy())
    inputs = {_SOUND: sound.astype(np.float32), **confounds}

    observed = probe_all(inputs, units.label.to_numpy(), protocol.split(units))
    if isinstance(protocol, SubjectCV):
        protocol = replace(protocol, column=None)
    random, draws = np.random.default_rng(config.seed), []
    with progress("Permuting labels", config.permutations) as advance:
        for _ in range(config.permutations):
            # Split anew: folds stratified by the true labels would bias the null distribution.
            permuted = units.assign(label=shuffled_labels(units, random))
            draws.append(probe_all(inputs, permuted.label.to_numpy(), protocol.split(permuted)))
            advance()
    null = pd.DataFrame(draws)
    # To correct for testing many confounders, compare each with the highest AUC that any of them
    # reached on the same shuffled labels.
    null_maxima = null[list(confounds)].max(axis=1).to_numpy()
    # The paper's leaky split is scored for comparison. If the chosen protocol has no fold count, it
    # gets five folds, or fewer if a class is small.
    most_folds = min(PaperCV.folds, data.samples.label.value_counts().min())
    leaky = PaperCV(folds=getattr(protocol, "folds", most_folds), seed=config.seed).split(
        data.samples
    )
    result = {
        "format_version": FORMAT_VERSION,
        "data": config.data.name,
        "protocol": protocol.name,
        "weights": weights,
        "synthetic": cohort.synthetic,
        "shuffled_labels": config.cohort.shuffle_labels,
        "leaky": False,
        "subjects": len(units),
        "auc": observed[_SOUND],
        "permuted_auc": null[_SOUND].mean(),
        "p": permutation_p(observed[_SOUND], null[_SOUND].to_numpy()),
        "paper_protocol_auc": probe_auc(data.matrix, data.samples.label.to_numpy(), leaky),
        "confounds": {
            name: {"auc": observed[name], "p": permutation_p(observed[name], null_maxima)}
            for name in sorted(confounds, key=lambda name: -observed[name])
        },
        "within_sites": _gaps_within_sites(recordings, names),
        "permuted_aucs": null[_SOUND].tolist(),
    }
    return result | _verdict(result, cohort)


def _rendered(config: AuditConfig, cohort: Cohort) -> tuple[Any, str | None]:
    """Compute features or pretrained embeddings; return their DataModule and the weights' name."""
    method = None
    if config.data.kind != "features":
        frozen = config.model.model_copy(update={"frozen": True})
        method = create_method(
            config.model_copy(update={"model": frozen}), Classification(cohort.classes)
        )
    cohort = screen_cohort(cohort, config)
    data: CohortDataModule
    if method:
        data = method.datamodule(cohort)
    else:
        cache = Cache(config.cache_dir)
        data = FeatureDataModule(cohort, config.data.as_dict(), cache=cache, threads=config.threads)
    data.prepare_data()
    report_faults(data.recordings, skip=config.cohort.skip_faulty)
    return data, method.weights.name if method else None


def _confounder_columns(cohort: Cohort, ignore: Any) -> list[str]:
    names = [*_RECORDING_COLUMNS, *cohort.covariates]
    ignore = [str(name) for name in (ignore if isinstance(ignore, list) else [ignore])]
    if unknown := set(ignore) - set(names):
        raise KshfError(f"ignore: no column {min(unknown)}. Choose from: {', '.join(names)}")
    return [name for name in names if name not in (*ignore, *cohort.outcomes)]


def _gaps_within_sites(recordings: pd.DataFrame, names: list[str]) -> list[dict[str, Any]]:
    """Find covariates that separate the classes within one site, which pooled sites could hide."""
    columns = [name for name in names if name != "site"] if recordings.site.nunique() > 1 else []
    numbers = recordings[columns].apply(pd.to_numeric, errors="coerce")
    subjects = numbers.groupby([recordings[key] for key in ("site", "label", "subject")]).mean()
    gaps = []
    for site, rows in subjects.groupby("site"):
        for name in columns:
            values = rows[name].dropna()
            labels = values.index.get_level_values("label")
            if labels.nunique() > 1 and values.nunique() > 1:
                p = stats.kruskal(*(part for _, part in values.groupby("label"))).pvalue
                areas = [auc(values.to_numpy(), labels == label) for label in labels.unique()]
                medians = values.groupby("label").median().round(1).to_dict()
                gap = {"column": name, "site": site, "auc": 0.5 + max(abs(a - 0.5) for a in areas)}
                gaps.append(gap | {"p": float(p), "medians": medians})
    gaps = [gap | {"p": min(gap["p"] * len(gaps), 1)} for gap in gaps]  # Bonferroni's correction
    clear = [gap for gap in gaps if gap["p"] <= _CONFOUND_P and gap["auc"] >= _CONFOUND_AUC]
    return sorted(clear, key=lambda gap: -gap["auc"])


def _confounds(recordings: pd.DataFrame, units: Array, names: list[str]) -> dict[str, Array]:
    encoded = {name: encode(recordings[name]) for name in names}
    means = {name: unit_means(rows, units) for name, rows in encoded.items() if rows is not None}
    return means | ({TOGETHER: np.hstack(list(means.values()))} if len(means) > 1 else {})


def _verdict(result: Mapping[str, Any], cohort: Cohort) -> dict[str, str]:
    smallest = 1 / (1 + len(result["permuted_aucs"]))
    areas = {
        name: probe["auc"]
        for name, probe in result["confounds"].items()
        if probe["p"] <= max(_CONFOUND_P, smallest) and probe["auc"] >= _CONFOUND_AUC
    }
    confounders = [f"{name} (AUC {area:.2f})" for name, area in areas.items()]
    confounders += [
        f"{gap['column']} at site {gap['site']} (AUC {gap['auc']:.2f}; median "
        + listed([f"{value:g} in {label}" for label, value in gap["medians"].items()])
        + ")"
        for gap in result["within_sites"]
    ]
    if confounders:
        return {
            "verdict": "confounded",
            "explanation": "The classes can be told apart without the sound, by "
            f"{', '.join(confounders)}. That may explain some or all of the sound's AUC of "
            f"{result['auc']:.2f}. Match the classes on it, or report scores within its levels."
            + _covariate_advice(result, list(areas), cohort),
        }
    clean = "None of the tested confounders predicts the class."
    if result["p"] > _SIGNAL_P:
        chance = f"The sound's AUC of {result['auc']:.2f} could be due to chance."
        return {"verdict": "no signal", "explanation": f"{chance} {clean}"}
    real = f"The sound's AUC of {result['auc']:.2f} is beyond chance."
    return {"verdict": "passed", "explanation": f"{real} {clean}"}


def _covariate_advice(result: Mapping[str, Any], confounders: list[str], cohort: Cohort) -> str:
    """Return advice to train with ``covariates=[age]``, say, if age was found to confound."""
    names = list(result["confounds"]) if confounders == [TOGETHER] else list(confounders)
    for gap in result["within_sites"]:
        names += [gap["column"], "site"]
    columns = [name for name in dict.fromkeys(names) if name in (*cohort.covariates, "site")]
    if not columns:
        return ""
    return f" To measure what the sound adds, train with {setting('covariates', columns)}"
