"""Seconds of whole commands, from start-up to exit, beside those of an earlier revision.

Run it in a git clone on a quiet machine. With ``KSHF_DATA`` it trains on cinc2016 and predicts
circor2022; otherwise it uses synthetic heart sounds.
"""

import argparse
import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.common import data_folder, print_markdown, processor
from kshf.cohort.simulator import write_cohort

HERE = Path(__file__).resolve().parents[1]
FIRST_RELEASE, FILES = "21e7ca9", 400
TESTS = ["-m", "pytest", "--quiet", "--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile"]

Command = list[object]
Row = tuple[str, float, str, float]
"""A task, our seconds, the peer and its seconds."""


@dataclass(frozen=True)
class Bench:
    """The tree of the earlier ``revision`` lies in ``work``, beside all that the commands write."""

    revision: str
    work: Path

    def compare(self, task: str, command: Callable[[Path], Command], **environment: str) -> Row:
        """A command under each revision in turn. It is given a folder of that revision's own."""
        peer = seconds(self.work / "tree", command(self.work / "peer"), **environment)
        return task, seconds(HERE, command(self.work / "ours"), **environment), self.revision, peer


def seconds(tree: Path, *commands: Command, **environment: str) -> float:
    """The time until the last of some Python commands ends, when all start together."""
    options = {"cwd": tree, "env": os.environ | environment | {"PYTHONPATH": str(tree)}}
    start = time.perf_counter()
    with tempfile.TemporaryFile() as log:
        processes = [
            subprocess.Popen([sys.executable, *map(str, words)], stdout=log, stderr=log, **options)
            for words in commands
        ]
        statuses, elapsed = [each.wait() for each in processes], time.perf_counter() - start
        if any(statuses):
            log.seek(0)
            sys.exit(f"{log.read().decode(errors='replace')}\nIt failed after {elapsed:.0f} s.")
    return elapsed


def middle(rows: Iterable[Row]) -> Row:
    """The row with the median ratio."""
    ranked = sorted(rows, key=lambda row: row[3] / row[1])
    return ranked[len(ranked) // 2]


def train(work: Path, name: str, *settings: str) -> Command:
    return ["-m", "kshf.train", f"cache_dir={work}/cache", f"runs_dir={work / name}", *settings]


def predict(model: object, files: list[Path]) -> Command:
    return ["-m", "kshf.predict", model, *files]


def models(bench: Bench) -> Iterator[Row]:
    """A small run comes first, so that numba's kernels are compiled. Most rows are medians."""
    cohort, files = recordings(bench.work)
    small = ["cohort.synthetic.kind=murmurs", "cohort.synthetic.subjects=25", "report=false"]
    real = [f"cohort.path={cohort}", "cohort.sound=heart"]

    def stack(task: str, name: str, *settings: str, place: str = "") -> Row:
        return bench.compare(task, lambda work: train(work / place, name, "model=stack", *settings))

    def answers(task: str, some: list[Path]) -> Row:
        return bench.compare(task, lambda work: predict(next(work.glob("first/[!.]*")), some))

    stack("", "small", *small)
    fresh = "`model=stack`, first run"
    yield (first := middle(stack(fresh, "first", *real, place=place) for place in ("", "b", "c")))
    again = "`model=stack`, cached, another seed"
    yield middle(stack(again, "next", f"seed={seed}", *real) for seed in (1, 2, 3))
    yield (single := middle(answers("`predict` with it, one file", files[:1]) for _ in range(3)))
    yield (many := answers(f"`predict` with it, {FILES} files", files))

    one, torch = (
        statistics.median(seconds(HERE, command) for _ in range(5))
        for command in (predict("murmur", files[:1]), ["-c", "import torch"])
    )
    further, peer = seconds(HERE, predict("murmur", files)) - one, f"`stack` of {bench.revision}"
    yield "`predict murmur`, one file", one, "`import torch`", torch
    yield f"`predict murmur`, {FILES - 1} more", further, peer, many[-1] - single[-1]
    best = seconds(HERE, train(bench.work / "best", "runs", "experiment=best", *real))
    yield "`experiment=best`, first run", best, peer, first[-1]


def sharing(bench: Bench) -> Iterator[Row]:
    settings = ["experiment=demo", "cohort.synthetic.subjects=30", "protocol.folds=2"]
    runs = [train(bench.work / f"job{k}", "runs", *settings) for k in range(3)]
    alone, together = seconds(HERE, runs[0]), seconds(HERE, *runs[1:])
    yield "Two fine-tuning runs at once", together, "One alone", alone


def demo(bench: Bench) -> Iterator[Row]:
    yield bench.compare("`make demo`", lambda work: train(work / "demo", "runs", "experiment=demo"))


def tests(bench: Bench) -> Iterator[Row]:
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    yield bench.compare("`make test`", lambda _: [*TESTS], HF_HUB_OFFLINE="1", **threads)


def recordings(work: Path) -> tuple[Path, list[Path]]:
    if "KSHF_DATA" in os.environ:
        cohort, others = data_folder() / "cinc2016", data_folder() / "circor2022"
    else:
        cohort = others = write_cohort(work / "cohort", kind="murmurs", subjects=500).parent
    return cohort, sorted(others.rglob("*.wav"))[:FILES]


def main() -> None:
    parts = {part.__name__: part for part in (models, sharing, demo, tests)}
    parser = argparse.ArgumentParser("python -m benchmarks.commands", description=__doc__)
    parser.add_argument("--revision", default=FIRST_RELEASE)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    archive = subprocess.check_output(["git", "archive", arguments.revision], cwd=HERE)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.revision, Path(folder))
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(bench.work / "tree", filter="data")
        print(f"{processor()}\n")
        rows = (row for name in arguments.parts for row in parts[name](bench))
        print_markdown(
            ("Command", "Seconds", "Peer", "Its seconds", "Its time over ours"),
            ((task, f"{a:.1f}", name, f"{b:.1f}", f"{b / a:.2f}x") for task, a, name, b in rows),
        )


if __name__ == "__main__":
    main()
