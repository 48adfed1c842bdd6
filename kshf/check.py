"""Look over a folder or a manifest before training. It needs no labels.

usage: kshf check cohort.path=FOLDER_OR_MANIFEST [out=DIR] [pictures=false] [SETTING=VALUE ...]

Writes recordings.csv, beats.csv and report.html, which shows every recording, worst first.
--cfg job prints every setting.
"""

from collections.abc import Sequence
from typing import Any

from kshf.cli.launch import launch, plain
from kshf.cli.outputs import output_folder
from kshf.errors import KshfError


def check(config: Any) -> None:
    """Inspect the cohort that a config names, and write the tables and the page."""
    from kshf.experiment.cohorts import open_cohort, screen_cohort

    config = plain(config)
    cohort, folder = open_cohort(config, labelled=False), output_folder(config["out"])
    if folder.resolve() == cohort.root.resolve() and cohort.layout != "file":
        raise KshfError(f"out={folder} is the cohort's own folder, whose tables could be lost")
    cohort = screen_cohort(cohort, config)

    from kshf.report.inspection import inspect_cohort
    from kshf.report.inspection_page import publish_inspection

    publish_inspection(cohort, inspect_cohort(cohort, config), folder)


def main(argv: Sequence[str] | None = None) -> None:
    """The command."""
    launch(check, "check", argv, usage=__doc__)


if __name__ == "__main__":
    main()
