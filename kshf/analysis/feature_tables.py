"""A cohort's features as tables for a spreadsheet."""

from pathlib import Path

import numpy as np
import pandas as pd

from kshf.cohort import write_table
from kshf.config.schema import FeaturesCommandConfig
from kshf.data.array_cache import Cache
from kshf.data.rendering import SampleRenderer, render_table
from kshf.errors import KshfError
from kshf.evaluation.feature_statistics import before_and_after, group_statistics
from kshf.io.outputs import FEATURES, CommandOutputFiles
from kshf.messages.console import err, out, show_table
from kshf.training.cohorts import open_cohort, report_faults, screen_cohort

_FEWEST_FOR_TESTS = 3  # Subjects per class that the Shapiro-Wilk test needs.


def write_feature_tables(
    config: FeaturesCommandConfig, path: Path
) -> tuple[pd.DataFrame, list[str], tuple[str, ...]]:
    """Write the features as CSV to ``path``, and beside it their class and before/after tests.

    Returns the table, the names of its features and the cohort's classes.
    """
    cache = Cache(config.cache_dir)
    cohort = open_cohort(config, cache, labelled=False)
    pair, pairable = config.pair, ("label", "site", *cohort.covariates)
    if pair is not None:
        pair = next((name for name in pairable if name.lower() == str(pair).lower()), None)
        if pair is None:
            raise KshfError(f"pair={config.pair} is no column. Choose from: {', '.join(pairable)}")
    cohort = screen_cohort(cohort, config)
    renderer = SampleRenderer(config.data.as_dict(), cohort.sound)
    rendered = render_table(cohort, renderer, cache, config.threads)
    report_faults(rendered, skip=config.cohort.skip_faulty)
    usable = rendered[rendered.status == "ok"]
    if usable.empty:
        raise KshfError("no recording gave any features")

    values = pd.concat(
        {
            k: pd.DataFrame(renderer.select(np.array(cache.view(key))))
            for k, key in usable.key.items()
        }
    )
    rows, names = values.index.get_level_values(0), list(values)
    about = cohort.table.loc[rows, ["recording", "subject", "label"]]
    about = about.assign(sample=values.index.get_level_values(1))
    if pair is not None:
        about[pair] = cohort.table.loc[rows, pair].to_numpy()
    if cohort.synthetic:
        about["synthetic"] = True
    table = pd.concat([about.reset_index(drop=True), values.reset_index(drop=True)], axis=1)
    CommandOutputFiles(FEATURES, path.parent, path.name).remove_earlier()
    write_table(table, path)
    out.print(f"Features    {path} ({len(table)} rows, {len(names)} features)")

    def write_beside(extra: pd.DataFrame, kind: str) -> None:
        target = path.with_suffix(f".{kind}.csv")
        write_table(extra.assign(synthetic=True) if cohort.synthetic else extra, target)
        out.print(f"{kind.capitalize():<12}{target}")

    sizes = table.groupby("label").subject.nunique().reindex(cohort.classes, fill_value=0)
    if len(sizes) > 1 and sizes.min() >= _FEWEST_FOR_TESTS and pair != "label":
        write_beside(group_statistics(table, names, cohort.classes), "statistics")
    elif len(sizes) > 1:
        err.print(
            f"Note: group statistics need {_FEWEST_FOR_TESTS} separate subjects in each class."
        )
    if pair is not None:
        before = None if config.before is None else str(config.before)
        paired = before_and_after(table, names, pair, before=before)
        write_beside(paired, "pairs")
        cells = paired.map(lambda cell: f"{cell:.4g}" if isinstance(cell, float) else cell)
        title = "Before and after [synthetic data]" if cohort.synthetic else "Before and after"
        show_table(title, list(paired), cells.itertuples(index=False))
    return table, names, cohort.classes
