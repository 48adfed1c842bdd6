"""Tables, paired tests and plots across finished runs."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from kshf.cli.guard import command
from kshf.cli.options import expanded
from kshf.cli.output_paths import output_folder
from kshf.io.outputs import COMPARE


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("kshf compare", description=__doc__)
    parser.add_argument(
        "folders", nargs="+", type=Path, metavar="RUNS_DIR", help="runs, or folders of them"
    )
    parser.add_argument(
        "--out", type=Path, default="comparison", metavar="DIR", help="default: comparison"
    )
    arguments = parser.parse_args(argv)
    with command():
        from kshf.analysis.comparison import find_runs
        from kshf.report.comparison_page import publish_comparison

        folder = output_folder(arguments.out, COMPARE)
        publish_comparison(find_runs(expanded(arguments.folders)), folder)


if __name__ == "__main__":
    main()
