"""The ``kshf train`` command that ``kshf check`` suggests for a cohort."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from kshf.cohort import Cohort, load_cohort
from kshf.cohort.numeric_labels import has_numeric_classes
from kshf.cohort.subjects import join
from kshf.cohort.types import COLUMNS, OK, SCORED
from kshf.config.benchmark import BenchmarkConfig, is_downloaded
from kshf.config.catalogue import shipped
from kshf.config.sections import CohortConfig
from kshf.config.values import leaves
from kshf.errors import KshfError
from kshf.messages.wording import setting, some_of

_FOLDS = 5
_USABLE = (*SCORED, "no_beats")  # experiment=best also trains on recordings with no beats.


def train_command(
    cohort: Cohort,
    table: pd.DataFrame,
    settings: CohortConfig,
    folds: int | None = None,
    benchmark: BenchmarkConfig | None = None,
) -> list[str]:
    """Return lines to print: notes on choices left to the user, then the training command."""
    if cohort.pattern_choices:
        options = (setting("cohort.pattern", pattern) for pattern in cohort.pattern_choices)
        return ["Check again with the pattern that reads the subjects:", *options]
    usual, given = dict(leaves(shipped("cohort"))), dict(_settings(settings.as_dict()))
    usual["synthetic.kind"] = "korotkoff"
    values = {key: value for key, value in given.items() if key not in usual or value != usual[key]}
    advice = {key: value for key, value in cohort.advice.items() if given.get(key) is None}
    values |= advice
    if "pattern" in advice and settings.path is not None:
        try:
            cohort, table = _under_advice(table, settings, advice)
        except KshfError as error:
            return [f"With the suggested pattern, one more thing must be settled: {error}"]
    if not cohort.classes:
        return [
            "To train, give labels: by a manifest, class folders, cohort.pattern or cohort.sheet."
        ]
    usable = table.status.isin(_USABLE) & (table.label != "")
    classes = [
        c for c in cohort.classes if (cohort.layout, c) != ("circor", "Unknown") or given["classes"]
    ]
    is_number = has_numeric_classes(cohort) and len(classes) > table.subject.nunique() / 5
    if is_number:  # Labels such as LVEF are regressed, so count all subjects as one class.
        table, classes = table.assign(label="number"), ["number"]
    counts = table[usable].groupby("label").group.nunique().reindex(classes, fill_value=0)
    if len(classes) < 2 and not is_number:
        return [f"To train, two or more classes are needed; this cohort has only {classes[0]}."]
    lines = []
    if scarce := [name for name in classes if counts[name] < (folds or 2)]:
        lines.append(
            "The command below will stop until each class has usable recordings of "
            f"{folds or 2} subjects or more. There are too few of: {some_of(scarce)}."
        )
    if len(cohort.classes) == 2 and cohort.positive is None:
        values["positive"] = cohort.classes[1]
        lines.append(f"If {cohort.classes[0]} is the diseased class, change cohort.positive below.")
    if not usable.all():
        values["skip_faulty"] = True
    if is_downloaded(settings):
        del values["path"]
    words = _benchmark_words(benchmark) if benchmark else []
    words += [setting(f"cohort.{key}", value) for key, value in values.items()]
    if is_number:
        words.append("task=regression")
    has_own_folds = benchmark is not None and benchmark.fold_column is not None
    if folds and has_own_folds:
        words.append("protocol.column=null")
    if folds or (counts.min() < _FOLDS and not has_own_folds):
        words.append(f"protocol.folds={folds or max(2, counts.min())}")
    return [*lines, "To train on this cohort:", " ".join(["kshf train experiment=best", *words])]


def _settings(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Flatten nested settings to pairs such as ``("a.b", 1)``. ``label_map`` stays one value."""
    for name, value in values.items():
        if isinstance(value, Mapping) and name != "label_map":
            yield from _settings(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _benchmark_words(benchmark: BenchmarkConfig) -> list[str]:
    folder = [setting("benchmark.folder", benchmark.folder)] if benchmark.folder else []
    return [f"benchmark={benchmark.name}", *folder]


def _under_advice(
    table: pd.DataFrame, settings: CohortConfig, advice: dict[str, Any]
) -> tuple[Cohort, pd.DataFrame]:
    """Reload the cohort with the suggested settings, reusing the file checks in ``table``."""
    cohort = load_cohort(settings.path, labelled=False, **settings.loading_options() | advice)
    screened = table[["recording", "status", "group"]]
    advised = cohort.table[list(COLUMNS)].merge(screened, on="recording", suffixes=("", "_before"))
    linked = advised.groupby("group").subject.agg(set)
    groups = join([*linked, *cohort.kin])
    return cohort, advised.assign(
        status=advised.status.where(advised.status != OK, advised.status_before),
        group=advised.subject.map(groups),
    )
