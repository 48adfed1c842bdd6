"""Seconds of whole commands, from start-up to exit, with kshf's own kernels and without them.

Run as ``python -m benchmarks.commands [PART ...]`` on a quiet machine. With ``KSHF_DATA`` it trains
on cinc2016 and predicts circor2022; otherwise it uses synthetic heart sounds.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.common import data_folder, print_markdown, processor
from kshf.cohort.simulator import write_cohort

ROOT = Path(__file__).resolve().parents[1]
FILES = 400

Command = list[object]
Row = tuple[str, float, float]
"""A command, and its seconds with and without the kernels."""


def seconds(command: Command) -> float:
    """How long Python takes with these arguments."""
    start = time.perf_counter()
    words = [sys.executable, *map(str, command)]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, check=False)
    if done.returncode:
        sys.exit(done.stderr.decode(errors="replace"))
    return time.perf_counter() - start


def train(work: Path, name: str, *settings: str) -> Command:
    return ["-m", "kshf.train", f"cache_dir={work}/cache", f"runs_dir={work / name}", *settings]


def on_and_off(task: str, command: Callable[[bool], Command], rounds: int = 1) -> Row:
    """The two forms take turns, and the round with the median ratio counts."""
    pairs = [(seconds(command(True)), seconds(command(False))) for _ in range(rounds)]
    return task, *sorted(pairs, key=lambda pair: pair[1] / pair[0])[rounds // 2]


def training(task: str, work: Path, *settings: str) -> Row:
    """Each form starts with an empty cache."""
    return on_and_off(
        task, lambda is_on: train(work / str(is_on), "runs", *settings, f"own_kernels={is_on}")
    )


def prediction(task: str, model: object, files: list[Path], rounds: int = 1) -> Row:
    flags = {True: "--own-kernels", False: "--no-own-kernels"}
    return on_and_off(task, lambda on: ["-m", "kshf.predict", model, *files, flags[on]], rounds)


def warm_up(work: Path, *settings: str) -> None:
    """A small run, so that compiling the kernels is not timed."""
    small = ["cohort.synthetic.subjects=10", "protocol.folds=2", "report=false"]
    seconds(train(work / "warm-up", "runs", *settings, *small))


def tcn(work: Path) -> Iterator[Row]:
    cohort, files = recordings(work)
    warm_up(work, "experiment=best", "cohort.synthetic.kind=murmurs")
    yield prediction("`predict murmur`, one file", "murmur", files[:1], rounds=3)
    yield prediction(f"`predict murmur`, {FILES} files", "murmur", files, rounds=3)
    yield training("`experiment=best`, first run", work, "experiment=best", *cohort)


def tracing(work: Path) -> Iterator[Row]:
    cohort, files = recordings(work)
    warm_up(work, "model=stack", "cohort.synthetic.kind=murmurs")
    yield training("`model=stack`, first run", work, "model=stack", *cohort)
    yield prediction(f"`predict` with it, {FILES} files", next(work.glob("True/runs/[!.]*")), files)


def depthwise(work: Path) -> Iterator[Row]:
    warm_up(work, "experiment=demo", "model.epochs=1", "augment=none")
    yield training("`make demo`", work, "experiment=demo")


def recordings(work: Path) -> tuple[list[str], list[Path]]:
    """The settings of a cohort to train on, and files to predict."""
    if "KSHF_DATA" in os.environ:
        cohort, others = data_folder() / "cinc2016", data_folder() / "circor2022"
    else:
        cohort = others = write_cohort(work / "cohort", kind="murmurs", subjects=500).parent
    return [f"cohort.path={cohort}", "cohort.sound=heart"], sorted(others.rglob("*.wav"))[:FILES]


PARTS = {part.__name__: part for part in (tcn, tracing, depthwise)}


def rows(names: list[str]) -> Iterator[tuple[str, ...]]:
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            for task, on, off in PARTS[name](Path(folder)):
                yield name, task, f"{on:.1f}", f"{off:.1f}", f"{off / on:.2f}x"


if __name__ == "__main__":
    print(f"{processor()}\n")
    header = ("Kernel", "Command", "Seconds", "With `own_kernels=false`", "Gain")
    print_markdown(header, rows(sys.argv[1:] or list(PARTS)))
