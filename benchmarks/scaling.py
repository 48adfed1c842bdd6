"""How time and peak memory grow with ten times the recordings.

Run as ``python -m benchmarks.scaling [STEP ...]``, on Linux. Each step is a new process with an
empty cache, apart from the second frozen run, which has another seed and the first one's cache.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from kshf.cohort.simulator import write_cohort
from kshf.messages.console import show_table

RENDER = """
import sys
from kshf.cli.launch import compose
from kshf.config.checking import checked
from kshf.config.schema import TrainConfig
from kshf.data.array_cache import Cache
from kshf.data.rendering import SampleRenderer, render_table
from kshf.training.cohorts import open_cohort, screen_cohort

config = checked(compose("train", sys.argv[1:]), TrainConfig)
cache = Cache(config.cache_dir)
cohort = screen_cohort(open_cohort(config, cache), config)
render_table(cohort, SampleRenderer(config.data.as_dict(), cohort.sound), cache)
"""
FROZEN = ["-m", "kshf.train", "model=efficientnet_lite0", "model.frozen=true"]
STEPS = {
    "experiment=best": ["-m", "kshf.train", "experiment=best"],
    "Rendering ust_cwt": ["-c", RENDER, "data=ust_cwt"],
    "First frozen run": FROZEN,
    "Second frozen run": [*FROZEN, "seed=1"],
}


def measure(arguments: list[str]) -> tuple[float, float]:
    """Seconds and peak megabytes of a Python process."""
    start = time.perf_counter()
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen([sys.executable, *arguments], stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            sys.exit(log.read().decode())
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main() -> None:
    small, steps, results = 500, sys.argv[1:] or list(STEPS), []
    for size in (small, 10 * small):
        with tempfile.TemporaryDirectory() as folder:
            manifest = write_cohort(Path(folder) / "cohort", subjects=size)
            places = [f"cohort.path={manifest}", f"cache_dir={folder}/cache", f"runs_dir={folder}"]
            results.append([measure([*STEPS[step], *places]) for step in steps])
    rows = [
        (name, *(f"{a:.0f} to {b:.0f} ({b / a:.2f}x)" for a, b in zip(few, many, strict=True)))
        for name, few, many in zip(steps, *results, strict=True)
    ]
    show_table(f"{small} to {10 * small} synthetic recordings", ("", "Seconds", "Peak MB"), rows)


if __name__ == "__main__":
    main()
