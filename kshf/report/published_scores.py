"""Showing a run's score on a public benchmark, such as CirCor, beside published results."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from kshf.evaluation.caveats import caveats
from kshf.messages.console import out, show_table
from kshf.report.score_text import interval, marked

_HIDDEN = "The hidden test set"
_SECOND_HAND = "Second-hand and unreviewed; we do not know the split"
_NO_RANKING = "Scores from different test sets do not rank the methods."

# For each score: its name, the published rows (result, score, tested on), and a caution.
_PUBLISHED = {
    "weighted_accuracy": (
        "Weighted accuracy",
        [
            ("HearHeart, the challenge's winner", "0.780", _HIDDEN),
            ("CUED Acoustics", "0.80", "The public set"),
            ("M2D (Niizumi et al., arXiv 2404.17107)", "0.832", "A part of the public set"),
        ],
        _NO_RANKING,
    ),
    "cost": (
        "Cost (lower is better)",
        [("The challenge's lowest", "11,144", _HIDDEN)],
        f"{_NO_RANKING} The cost also depends on the share of abnormal patients.",
    ),
    "macc": (
        "MAcc",
        [("Potes et al., the challenge's winner", "0.8602", _HIDDEN)],
        "The hidden test set has sites that the public set lacks, so cross-validation is easier.",
    ),
    "auc": (
        "AUC per subject",
        [
            ("Heart rate alone", "0.68", _SECOND_HAND),
            ("Sound alone", "0.76", _SECOND_HAND),
            ("Sound and ECG", "0.90", _SECOND_HAND),
        ],
        "This data set has no official score.",
    ),
}


class BenchmarkTable(NamedTuple):
    """A run's benchmark score (first row) and published ones; no rows if none are comparable."""

    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, str, str]]
    notes: list[str]


def benchmark_table(metrics: Mapping[str, Any]) -> BenchmarkTable | None:
    """Tabulate a run's score beside published ones; ``None`` if it used no public benchmark."""
    if (facts := metrics.get("benchmark")) is None:
        return None
    title, key = f"Benchmark {facts['name']}", facts["score"]
    if key is None:
        return BenchmarkTable(title, (), [], facts["notes"])
    name, published, caution = _PUBLISHED[key]
    own = metrics["official"].get(key) or metrics["subject"][key]
    text = interval(own)
    if key == "cost" and own["value"] is not None:
        text = "{value:,.0f} ({low:,.0f}\N{EN DASH}{high:,.0f})".format(**own)
    extent = "A subset of the public set" if facts["subset"] else "The public set"
    tested_on = f"{extent}: {facts['tested_on']}, {facts['split']}"
    rows = [(marked("This run", caveats(metrics)), text, tested_on), *published]
    return BenchmarkTable(title, ("Result", name, "Tested on"), rows, [*facts["notes"], caution])


def show_benchmark_table(metrics: Mapping[str, Any]) -> None:
    if table := benchmark_table(metrics):
        if table.rows:
            show_table(table.title, table.header, table.rows)
        out.print(*table.notes, sep="\n", end="\n\n")
