"""What does the sound add to covariates, in whole runs of ``experiment=best``?

Run as ``python -m benchmarks.covariates [kauh] [simulated]``. ``kauh`` needs ``KSHF_DATA``.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import data_folder, print_markdown, quiet_run
from kshf.report.added_value_text import ADDED_VALUE_HEADER, added_value_cells

SIMULATED = ("subjects=100", "age_gap=10", "pressure_gap=10")


def row(name: str, cohort: Path | None, *settings: str) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        run = quiet_run(cohort, "experiment=best", f"runs_dir={folder}", *settings)
        return [name, *added_value_cells(run.metrics["added_value"])]


def kauh() -> Iterator[list[str]]:
    settings = ("cohort.sound=heart", "covariates=[age,sex]")
    for seed in range(3):
        yield row(f"kauh, seed {seed}", data_folder() / "kauh", *settings, f"seed={seed}")


def simulated() -> Iterator[list[str]]:
    for beyond in (f"beyond_covariates={share}" for share in (0, 1)):
        settings = (f"cohort.synthetic.{setting}" for setting in (*SIMULATED, beyond))
        yield row(f"Simulated, `{beyond}`", None, "covariates=[age,sex,sbp]", *settings)


def main() -> None:
    cohorts = {"kauh": kauh, "simulated": simulated}
    rows = (each for name in sys.argv[1:] or cohorts for each in cohorts[name]())
    print_markdown(["AUC", *ADDED_VALUE_HEADER], rows)


if __name__ == "__main__":
    main()
