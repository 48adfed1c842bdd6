"""Write a feature set as a table, one row per sample.

usage: kshf features [data=ks_features] [out=FILE.csv] [pair=COLUMN] [SETTING=VALUE ...]

With labels it adds FILE.statistics.csv, which tests each feature between the classes, and the box
plots FILE.plots.svg. With pair=, a column that holds two conditions of each subject, it adds the
before/after table FILE.pairs.csv.
"""

from collections.abc import Sequence
from typing import Any

from kshf.cli.launch import launch
from kshf.cli.output_paths import cohort_inputs, output_file
from kshf.config.catalogue import data_of_kind
from kshf.config.checking import checked
from kshf.config.schema import FeaturesCommandConfig
from kshf.io.outputs import FEATURES


def features(config: Any) -> None:
    """Write a cohort's features as CSV, with their statistics and box plots by class."""
    config = checked(config, FeaturesCommandConfig)
    path = output_file(config.out, ".csv", FEATURES, cohort_inputs(config.cohort))

    from kshf.analysis.feature_tables import write_feature_tables
    from kshf.training.cohorts import using_cache

    with using_cache(config):
        table, names, classes = write_feature_tables(config, path)
    if len(classes) > 1:
        from kshf.report.feature_figures import publish_feature_plots

        publish_feature_plots(table, names, classes, path.with_suffix(".plots.svg"))


def main(argv: Sequence[str] | None = None) -> None:
    launch(
        features, "features", argv, usage=f"{__doc__}\ndata: {', '.join(data_of_kind('features'))}"
    )
