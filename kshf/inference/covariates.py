"""Reading and checking the covariates that a saved model needs beside the sound."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from kshf.cohort.covariate_values import as_categories, as_numbers, is_missing
from kshf.cohort.visits import matching_column
from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.messages.console import warn
from kshf.messages.wording import counted, listed, some_of

GivenCovariates: TypeAlias = pd.DataFrame | Mapping[str, Any]
"""A table with a row per recording, or a dict such as ``{"age": [71, 64], "sex": "F"}``."""


def covariates_for_model(
    needed: Mapping[str, Mapping[str, Any]], given: GivenCovariates | None, count: int
) -> dict[str, Array]:
    """Return the ``needed`` covariates of ``count`` recordings, or raise if any is not given.

    ``needed`` holds each covariate's ``range`` or ``categories`` in the training cohort.
    """
    if not needed and given is not None:
        raise KshfError("this model was trained without covariates, so it cannot use any")
    columns: dict[str, Any] = (
        {} if given is None else {str(name): cells for name, cells in given.items()}
    )
    values = {}
    for name, known in needed.items():
        if (column := matching_column(name, list(columns))) is not None:
            cells = columns[column]
            cells = pd.Series([cells] * count if np.ndim(cells) == 0 else list(cells), dtype=object)
            if len(cells) != count:
                recordings = counted(count, "recording")
                raise KshfError(f"{name} has {counted(len(cells), 'value')} for {recordings}")
            values[name] = _checked(name, cells, known)
    if absent := [name for name in needed if name not in values]:
        raise KshfError(
            f"this model needs the covariates {listed(list(needed))} beside the sound, and was not "
            f"given {listed(absent)}. Give kshf predict a manifest with these columns, or a folder "
            "and --sheet. In Python, pass covariates={name: values}"
        )
    for name, column_values in values.items():
        if missing := int(is_missing(column_values).sum()):
            recordings = counted(missing, "recording")
            warn(f"{name} is missing for {recordings}, and is filled from training subjects.")
    return values


def _checked(name: str, cells: pd.Series, known: Mapping[str, Any]) -> Array:
    if "categories" in known:
        texts = as_categories(cells)
        if unseen := sorted(set(texts.tolist()) - {"", *known["categories"]}):
            raise KshfError(
                f"the model knows {name} only as {some_of(known['categories'], most=20)}, and not "
                f"as {some_of(unseen)}. Write it as in training, or leave those cells empty"
            )
        return texts
    numbers, (low, high) = as_numbers(cells, name), known["range"]
    if len(far := np.unique(numbers[np.abs(numbers - (low + high) / 2) > 0.75 * (high - low)])):
        warn(
            f"{name} ran from {low:g} to {high:g} in training, so do not trust the predictions at "
            f"{some_of(f'{value:g}' for value in far)}. Check its unit."
        )
    return numbers
