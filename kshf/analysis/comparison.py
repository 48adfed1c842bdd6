"""Finding and naming finished runs, and grouping those that paired tests can compare."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from kshf.cohort.types import SCORED
from kshf.errors import KshfError
from kshf.evaluation.caveats import caveats
from kshf.messages.console import warn
from kshf.messages.wording import counted
from kshf.training.run import Run

_FEWEST_FOR_DELONG = 10
_NOT_A_DIFFERENCE = ("threads", "cohort.", "protocol.", "seed")


@dataclass(frozen=True)
class PairableRuns:
    """Runs that were tested on the same subjects in the same folds, and so can be paired."""

    number: int
    runs: dict[str, Run]
    """The runs, each under a unique name."""

    @property
    def first(self) -> Run:
        """The first run, from which to read the cohort and folds that all runs share."""
        return next(iter(self.runs.values()))

    @property
    def title(self) -> str:
        config, count = self.first.config, self.first.subjects.subject.nunique()
        cohort, protocol = cohort_name(config), config["protocol"]
        return f"{cohort}, {count} subjects tested, {protocol['name']}, seed {config['seed']}"

    @property
    def caveats(self) -> list[str]:
        return list(dict.fromkeys(c for run in self.runs.values() for c in caveats(run.metrics)))


def cohort_name(config: Mapping[str, Any]) -> str:
    paths, sources = config["cohort"]["path"] or [], config["cohort"].get("sources") or {}
    files = [Path(str(path)) for path in (paths if isinstance(paths, list) else [paths])]
    names = [path.name for path in files]
    if len(set(names)) < len(names):  # Several cohorts may each have a manifest.csv.
        names = [path.parent.name for path in files]
    names += [n for n, own in sources.items() if own and (isinstance(own, str) or "path" in own)]
    return ", ".join(names) or "synthetic"


def data_set(run: Run) -> str:
    """Return the name of a run's input data, such as ``st_cwt``, plus any ``feature_set``."""
    chosen = run.config["data"].get("feature_set")
    return f"{run.metrics['data']} ({chosen})" if chosen else run.metrics["data"]


def small_class_warnings(blocks: Sequence[PairableRuns]) -> list[str]:
    """Warn of each set of compared runs whose smallest class is too small for DeLong's test."""
    sizes = {
        b.number: b.first.subjects.groupby("label").subject.nunique().min()
        for b in blocks
        if len(b.runs) > 1 and b.first.task.classes
    }
    return [
        f"Block {number} has a class of only {counted(size, 'subject')}, too few to trust "
        "DeLong's test."
        for number, size in sizes.items()
        if size < _FEWEST_FOR_DELONG
    ]


def find_runs(folders: Iterable[Path]) -> list[Run]:
    runs = []
    for folder in folders:
        if not folder.is_dir():
            raise KshfError(f"{folder} is not a folder")
        for config in sorted(folder.resolve().rglob("config.yaml")):
            run = Run(config.parent)
            if run.finished:
                runs.append(run)
            elif (run.folder / "folds").is_dir():
                warn(f"{run.folder.name} is unfinished, and is left out.")
    if not runs:
        raise KshfError(f"no finished run under {', '.join(map(str, folders))}")
    return list(dict.fromkeys(runs))


def pairable_blocks(runs: Sequence[Run]) -> list[PairableRuns]:
    """Group the runs that share their cohort, protocol and folds."""
    groups: dict[Any, list[Run]] = {}
    for run in runs:
        groups.setdefault(tuple(study_design(run).values()), []).append(run)
    return [PairableRuns(k, named_runs(members)) for k, members in enumerate(groups.values(), 1)]


def why_unpaired(blocks: Sequence[PairableRuns]) -> list[str]:
    """Explain why sets of runs cannot be compared with each other, e.g. they differ in folds."""
    designs, sentences = [study_design(block.first) for block in blocks], []
    for k in range(1, len(blocks)):
        gaps = [[name for name in designs[k] if designs[k][name] != d[name]] for d in designs[:k]]
        closest = min(range(k), key=lambda j: ("cohort" in gaps[j], len(gaps[j])))
        sentences.append(
            f"The runs of blocks {closest + 1} and {k + 1} cannot be paired: "
            f"they differ in {gaps[closest][0]}."
        )
    return sentences


def study_design(run: Run) -> dict[str, Any]:
    """Return the cohort, task, folds and so on, which must be equal to compare two runs."""
    used = run.recordings[run.recordings.status.isin(SCORED)]
    content = run.predictions.recording.map(used.set_index("recording").sha256)
    members = frozenset(zip(used.sha256, used.subject, used.label, strict=True))
    return {
        "cohort": (tuple(run.metrics["classes"]), members),
        "task": (run.task.name, run.metrics.get("cut")),
        "protocol": run.metrics["protocol"],
        "folds": frozenset(zip(content, run.predictions.fold, strict=True)),
        "what is scored": tuple(
            run.scored.filter(
                ["subject", "visit_order", "site", "position", "transform"]
            ).itertuples()
        ),
    }


def named_runs(runs: Sequence[Run], *, with_share: bool = True) -> dict[str, Run]:
    """Name each run ``model on data``, adding the settings that differ where names collide."""
    alike: dict[str, list[Run]] = {}
    with_share = with_share and any(run.train_share < 1 for run in runs)
    for run in runs:
        label = run.metrics.get("name") or run.metrics["model"]
        share = f", train_share={run.train_share:g}" if with_share else ""
        alike.setdefault(f"{label} on {data_set(run)}{run.with_covariates}{share}", []).append(run)
    named = {}
    for stem, members in alike.items():
        settings = pd.DataFrame(
            [{k: str(v) for k, v in r.settings.items()} for r in members]
        ).fillna("unset")
        differing = [c for c in settings if settings[c].nunique() > 1 and "description" not in c]
        keys = [c for c in differing if not c.startswith(_NOT_A_DIFFERENCE)] or differing
        # If runs use different optimisers, say, name those but not each one's arguments.
        for chooser in [c for c in keys if c.endswith((".name", "._target_"))]:
            group = f"{chooser.rpartition('.')[0]}."
            keys = [c for c in keys if c == chooser or not c.startswith(group)]
        for k, run in enumerate(members):
            name = stem + "".join(f", {key}={settings[key][k]}" for key in keys[:3])
            named[f"{name}, #{k + 1}" if name in named else name] = run
    return named
