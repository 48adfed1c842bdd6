"""Finished runs side by side: their scores, which of them can be paired, and the paired tests."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from kshf.cohort.types import SCORED
from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.evaluation.caveats import caveats
from kshf.evaluation.metrics import class_evidence, subject_numbers
from kshf.evaluation.new_sites import new_site_difference
from kshf.evaluation.paired import (
    FEWEST_FOR_DELONG,
    Difference,
    class_mix_variance,
    delong,
    holm,
    mcnemar,
)
from kshf.messages.console import warn
from kshf.training.run import Run

TEST_COLUMNS = (
    *("first", "second", "auc_difference", "delong_p", "delong_p_holm"),
    *("accuracy_difference", "mcnemar_p", "mcnemar_p_holm"),
    *("auc_difference_low", "auc_difference_high"),
    *("accuracy_difference_low", "accuracy_difference_high"),
)
# For each test, the columns of its difference and of its p-value.
TESTS = {"auc_difference": "delong_p", "accuracy_difference": "mcnemar_p"}
NEW_SITE_TESTS = {
    "new_sites_auc_difference": "new_sites_auc_p",
    "new_sites_accuracy_difference": "new_sites_accuracy_p",
}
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
    paths = config["cohort"]["path"] or "synthetic"
    return ", ".join(
        Path(str(path)).name for path in (paths if isinstance(paths, list) else [paths])
    )


def data_set(run: Run) -> str:
    """Return the representation's name and any feature set, as the papers' tables list them."""
    chosen = run.config["data"].get("feature_set")
    return f"{run.metrics['data']} ({chosen})" if chosen else run.metrics["data"]


def small_class_warnings(blocks: Sequence[PairableRuns]) -> list[str]:
    """A warning for each block on which DeLong's normal approximation cannot be trusted."""
    sizes = {
        b.number: b.first.subjects.groupby("label").subject.nunique().min()
        for b in blocks
        if len(b.runs) > 1
    }
    return [
        f"Block {number} has a class of only {size} subjects, too few to trust DeLong's test."
        for number, size in sizes.items()
        if size < FEWEST_FOR_DELONG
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
        groups.setdefault(tuple(_design(run).values()), []).append(run)
    return [PairableRuns(k, _named(members)) for k, members in enumerate(groups.values(), 1)]


def why_unpaired(blocks: Sequence[PairableRuns]) -> list[str]:
    """Say how each block after the first differs from the most similar earlier one."""
    designs, sentences = [_design(block.first) for block in blocks], []
    for k in range(1, len(blocks)):
        gaps = [[name for name in designs[k] if designs[k][name] != d[name]] for d in designs[:k]]
        closest = min(range(k), key=lambda j: ("cohort" in gaps[j], len(gaps[j])))
        sentences.append(
            f"The runs of blocks {closest + 1} and {k + 1} cannot be paired: "
            f"they differ in {gaps[closest][0]}."
        )
    return sentences


def paired_tests(block: PairableRuns) -> pd.DataFrame:
    """DeLong's and McNemar's tests of each pair's tabulated scores, with Holm's correction.

    Under ``leave_site_out`` the columns ``new_sites_*`` test the mean differences over new sites.
    """
    first, classes = block.first.scored, block.first.metrics["classes"]
    by_site = block.first.level == "within_site"
    tests = TESTS | NEW_SITE_TESTS if by_site else TESTS
    testable = first.groupby("label").subject.nunique().reindex(classes).fillna(0).min() > 1
    rows = []
    for a, b in combinations(block.runs, 2) if testable else ():
        row: dict[str, Any] = {"first": a, "second": b}
        differences = _differences(block.runs[a], block.runs[b])
        for (name, p), difference in zip(tests.items(), differences, strict=True):
            row |= dict(zip((name, f"{name}_low", f"{name}_high", p), difference, strict=True))
        rows.append(row)
    columns = [c for n, p in tests.items() for c in (n, f"{n}_low", f"{n}_high", p, f"{p}_holm")]
    table = pd.DataFrame(rows, columns=list(dict.fromkeys([*TEST_COLUMNS, *columns])))
    for p in tests.values():
        table[f"{p}_holm"] = holm(table[p].to_numpy(dtype=float))
    return table


def _differences(one: Run, other: Run) -> list[Difference]:
    """Test two runs, in the order of ``TESTS`` and then of ``NEW_SITE_TESTS``."""
    table, classes, crossed = one.scored, one.metrics["classes"], one.metrics["folds"] > 1
    true, groups = pd.Index(classes).get_indexer(table.label), subject_numbers(table)
    first, second = (class_evidence(run.scored, classes)[1] for run in (one, other))
    hits, rivals = ((run.scored.predicted == run.scored.label).to_numpy() for run in (one, other))

    def areas(at: Array, strata: Array | None = None) -> Difference:
        return delong(true[at], first[at], second[at], groups[at], strata, crossed=crossed)

    def shares(at: Array, added: float = 0) -> Difference:
        return mcnemar(hits[at], rivals[at], groups[at], crossed=crossed, added_variance=added)

    everyone = np.ones(len(table), bool)
    if one.level != "within_site":
        return [areas(everyone), shares(everyone)]
    sites = pd.factorize(table.site)[0]
    members = [sites == site for site in np.unique(sites)]
    complete = [at for at in members if len(np.unique(true[at])) == len(classes)]
    return [
        areas(everyone, sites),
        shares(everyone, class_mix_variance(hits.astype(int) - rivals, true, sites)),
        new_site_difference([areas(at) for at in complete]),
        new_site_difference([shares(at) for at in members]),
    ]


def _design(run: Run) -> dict[str, Any]:
    used = run.recordings[run.recordings.status.isin(SCORED)]
    content = run.predictions.recording.map(used.set_index("recording").sha256)
    members = frozenset(zip(used.sha256, used.subject, used.label, strict=True))
    return {
        "cohort": (tuple(run.metrics["classes"]), members),
        "protocol": run.metrics["protocol"],
        "folds": frozenset(zip(content, run.predictions.fold, strict=True)),
        "what is scored": tuple(
            run.scored.filter(["subject", "site", "position", "transform"]).itertuples()
        ),
    }


def _named(runs: Sequence[Run]) -> dict[str, Run]:
    """Name each run ``model on data``, adding the settings that differ where names collide."""
    alike: dict[str, list[Run]] = {}
    for run in runs:
        label = run.metrics.get("name") or run.metrics["model"]
        alike.setdefault(f"{label} on {data_set(run)}", []).append(run)
    named = {}
    for stem, members in alike.items():
        settings = pd.DataFrame(
            [{k: str(v) for k, v in r.settings.items()} for r in members]
        ).fillna("unset")
        differing = [c for c in settings if settings[c].nunique() > 1 and "description" not in c]
        keys = [c for c in differing if not c.startswith(_NOT_A_DIFFERENCE)] or differing
        # Where a whole option differs, such as the optimiser, its arguments are not listed too.
        for chooser in [c for c in keys if c.endswith((".name", "._target_"))]:
            group = f"{chooser.rpartition('.')[0]}."
            keys = [c for c in keys if c == chooser or not c.startswith(group)]
        for k, run in enumerate(members):
            name = stem + "".join(f", {key}={settings[key][k]}" for key in keys[:3])
            named[f"{name}, #{k + 1}" if name in named else name] = run
    return named
