"""Look over a folder or a manifest before training. It needs no labels.

usage: kshf check cohort.path=FOLDER_OR_MANIFEST [out=DIR] [sounds=false] [SETTING=VALUE ...]

Writes recordings.csv, beats.csv and report.html, which shows and plays every recording, worst
first. pictures=false writes the tables only. It prints the command to train.
--cfg job prints every setting.
"""

from collections.abc import Sequence
from typing import Any

from kshf.cli.launch import launch
from kshf.cli.output_paths import cohort_inputs, output_folder
from kshf.config.checking import checked
from kshf.config.schema import CheckConfig
from kshf.errors import KshfError
from kshf.io.outputs import CHECK


def check(config: Any) -> None:
    """Find each recording's beats and faults, and write them to CSV files and report.html."""
    config = checked(config, CheckConfig)
    from kshf.training.cohorts import using_cache

    with using_cache(config) as cache:
        _check(config, cache)


def _check(config: CheckConfig, cache: Any) -> None:
    from kshf.training.cohorts import open_cohort, screen_cohort

    cohort = open_cohort(config, cache, labelled=False)
    folder = output_folder(config.out, CHECK, cohort_inputs(config.cohort))
    roots = [source.root.resolve() for source, _ in cohort.by_source() if source.layout != "file"]
    if folder.resolve() in roots:
        raise KshfError(f"out={folder} is the cohort's own folder, whose tables could be lost")
    cohort = screen_cohort(cohort, config)

    from kshf.analysis.inspection import inspect_cohort
    from kshf.analysis.next_step import train_command
    from kshf.report.inspection_page import publish_inspection
    from kshf.report.strips import RecordingPreviewPainter

    draw = RecordingPreviewPainter(config.cwt, config.mfcc, len(cohort.table), config.sounds)
    preparation = config.data.prepare or {}
    table = inspect_cohort(
        cohort,
        preparation,
        draw if config.pictures else None,
        config.threads,
        own_kernels=config.own_kernels,
    )
    advice = train_command(cohort, table, config.cohort, config.protocol.folds, config.benchmark)
    publish_inspection(cohort, table, folder, advice)


def main(argv: Sequence[str] | None = None) -> None:
    launch(check, "check", argv, usage=__doc__, groups=("benchmark",))


if __name__ == "__main__":
    main()
