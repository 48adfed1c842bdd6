"""What the benchmarks on real recordings share."""

import contextlib
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import kshf
from kshf.cohort import Cohort
from kshf.training.run import Run


def data_folder() -> Path:
    """The folder of public recordings, which docs/benchmarks.md describes."""
    if "KSHF_DATA" not in os.environ:
        sys.exit("Set KSHF_DATA to the folder of recordings; see docs/benchmarks.md.")
    return Path(os.environ["KSHF_DATA"]).resolve()


def processor() -> str:
    """What a time means little without."""
    from kshf.runtime.devices import has_bf16

    return f"{os.cpu_count()} cores, {'with' if has_bf16() else 'without'} bf16"


def quiet_run(cohort: Cohort | Path | None, *settings: str) -> Run:
    """A run without a report, whose output stays apart from the benchmark's tables."""
    with contextlib.redirect_stdout(sys.stderr):
        return kshf.cross_validate(cohort, "report=false", *settings)


def print_markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print each row as soon as it is known."""
    for lines in ([header, ["---"] * len(header)], rows):
        for row in lines:
            print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
