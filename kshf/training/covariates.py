"""Reading and checking the clinical columns, such as age, that a model uses beside the sound."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from kshf.cohort import Cohort
from kshf.cohort.covariate_values import as_categories, as_numbers, holds_numbers, is_missing
from kshf.cohort.implausible_values import missing_codes, names_ejection_fraction
from kshf.cohort.types import OK
from kshf.cohort.visits import matching_column
from kshf.config.schema import TrainConfig
from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.evaluation.splits import LeaveSiteOut, Protocol
from kshf.messages.console import err, warn
from kshf.messages.wording import counted, did_you_mean, some_of

_MOST_CATEGORIES = 20
_FEWEST_TO_SUSPECT_A_COPY = 10


@dataclass(frozen=True)
class CohortCovariates:
    """Clinical columns such as age and sex, with a value for each readable recording."""

    recordings: pd.Index
    values: dict[str, Array]

    def of(self, recordings: pd.Series) -> dict[str, Array]:
        rows = self.recordings.get_indexer(recordings)
        return {name: column[rows] for name, column in self.values.items()}

    def spec(self) -> dict[str, dict[str, Any]]:
        """Return each covariate's ``range`` or ``categories``, to check new subjects against."""
        known = {name: np.unique(v[~is_missing(v)]).tolist() for name, v in self.values.items()}
        return {
            name: {"categories": each}
            if isinstance(each[0], str)
            else {"range": [each[0], each[-1]]}
            for name, each in known.items()
        }


def read_covariates(names: Sequence[str], cohort: Cohort) -> CohortCovariates:
    table, values = cohort.table[cohort.table.status == OK], {}
    for name in (_column(wanted, cohort) for wanted in names):
        cells = table[name]
        is_number = name != "site" and holds_numbers(cells)
        values[name] = as_numbers(cells, name) if is_number else as_categories(cells)
    return CohortCovariates(pd.Index(table.recording), values)


def check_covariates(config: TrainConfig, cohort: Cohort, protocol: Protocol) -> None:
    """Raise or warn if a covariate is unusable, or gives the label away."""
    if protocol.leaky:
        raise KshfError(
            f"protocol={protocol.name} leaks recordings, so it cannot show what the sound adds to "
            "covariates. Set protocol=subject_cv"
        )
    labels = ["label", *([] if config.cohort.label is None else [str(config.cohort.label)])]
    for wanted in config.covariates:
        if matching_column(wanted, labels) or matching_column(wanted, cohort.outcomes):
            raise KshfError(
                f"covariates: {wanted} is the label or another measure of the disease, and would "
                "give the answer away. Leave it out"
            )
    table = cohort.table[cohort.table.status == OK]
    for name, values in read_covariates(config.covariates, cohort).values.items():
        if name == "site" and isinstance(protocol, LeaveSiteOut):
            raise KshfError("covariates: no model knows the site that is left out. Leave site out")
        _check_values(name, table.assign(value=values), is_missing(values))


def _column(wanted: str, cohort: Cohort) -> str:
    columns = [*cohort.covariates, *(["site"] if (cohort.table.site != "").any() else [])]
    if name := matching_column(wanted, columns):
        return name
    usable = [name for name in columns if name not in cohort.outcomes]
    advice = f"Choose from: {some_of(usable, most=30)}"
    raise KshfError(
        f"covariates: the cohort has no column {wanted} beside its label."
        f"{did_you_mean(wanted, usable)} "
        + (advice if usable else "Add it to a manifest, or to a table that cohort.sheet names")
    )


def _check_values(name: str, table: pd.DataFrame, missing: Array) -> None:
    known = table[~missing].drop_duplicates(["subject", "label", "value"])
    distinct, is_number = known.value.nunique(), table.value.dtype.kind == "f"
    if distinct < 2:
        raise KshfError(f"covariates: {name} has fewer than two different values. Leave it out")
    if not is_number and distinct > min(_MOST_CATEGORIES, max(len(known) / 2, 2)):
        raise KshfError(
            f"covariates: {name} is text with {distinct} different values "
            f"({some_of(known.value.unique())}), which are too many to learn. Write it as numbers, "
            "or as a few categories"
        )
    if is_number and (codes := missing_codes(set(known.value))):
        warn(
            f"The covariate {name} holds {some_of(f'{code:g}' for code in sorted(codes))}, which "
            "is used as a real value. If it means missing, leave those cells empty."
        )
    if names_ejection_fraction(name) or _mirrors_label(known, is_number=is_number):
        warn(
            f"The covariate {name} seems to be the label or a measure of the disease. If the label "
            "was made from it, the scores are too high, and the sound can add nothing."
        )
    if missing.any():
        subjects = counted(table.subject[missing].nunique(), "subject")
        err.print(f"Note: {name} is missing for {subjects}, and is filled from training subjects.")


def _mirrors_label(known: pd.DataFrame, *, is_number: bool) -> bool:
    """Return whether a covariate alone separates the labels perfectly, as a copy of them would."""
    if len(known) < _FEWEST_TO_SUSPECT_A_COPY:
        return False
    if not is_number:
        return bool((known.groupby("value").label.nunique() == 1).all())
    ranges = known.groupby("label").value.agg(["min", "max"]).sort_values("min")
    numbers = pd.to_numeric(ranges.index, errors="coerce")
    is_ordered = numbers.is_monotonic_increasing or numbers.is_monotonic_decreasing
    are_apart = (ranges["min"].to_numpy()[1:] > ranges["max"].to_numpy()[:-1]).all()
    return bool(are_apart and (is_ordered or numbers.hasnans))
