"""Combining the predictions of single images or feature rows per recording and per subject.

A prediction table has a column ``predicted`` and one column ``p_<class>`` per class.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from kshf.dsp.types import Array
from kshf.errors import KshfError

POOLINGS = ("mean", "max", "power_mean")
POWER = 4

Choose = Callable[[Array], Array]
"""A function from rows of probabilities to the index of each row's predicted class."""


def probability_columns(classes: Sequence[str]) -> list[str]:
    return [f"p_{name}" for name in classes]


def unknown_label(classes: Sequence[str]) -> str:
    """Return the label for "no prediction": ``unknown``, in brackets if a class has that name."""
    label = "unknown"
    while label in {name.lower() for name in classes}:
        label = f"({label})"
    return label


def prediction_table(
    probabilities: Array, answered: Array, classes: Sequence[str], choose: Choose | None = None
) -> pd.DataFrame:
    """Tabulate the probabilities with each row's predicted class, by default the likeliest."""
    table = pd.DataFrame(probabilities, columns=probability_columns(classes), dtype=float)
    chosen = choose(probabilities) if choose else np.argmax(probabilities, axis=1)
    answers = np.where(answered, np.asarray(classes)[chosen], unknown_label(classes))
    table.insert(0, "predicted", answers)
    return table


def pool(
    table: pd.DataFrame,
    by: list[str],
    classes: Sequence[str],
    method: str = "mean",
    choose: Choose | None = None,
) -> pd.DataFrame:
    """Combine several predictions into one: with ``by=["subject"]``, one for each subject.

    Rows without a prediction are ignored; if all lack one, so does the result. Between two
    classes, ``max`` lets one abnormal row decide, and ``power_mean`` (of the fourth powers) lets it
    count most. With more classes, both take the mean.
    """
    if method not in POOLINGS:
        raise KshfError(f"unknown pooling '{method}'; choose from {', '.join(POOLINGS)}")
    columns = probability_columns(classes)
    table = table.assign(
        answered=table.predicted.isin(classes), powered=table[columns[-1]] ** POWER
    )
    counted = table[table.answered | ~table.groupby(by).answered.transform("any")].groupby(by)
    if method == "max" and len(classes) == 2:
        highest = counted[columns[1]].max().to_numpy()
        probabilities = np.column_stack([1 - highest, highest])
    elif method == "power_mean" and len(classes) == 2:
        mean = counted.powered.mean().to_numpy() ** (1 / POWER)
        probabilities = np.column_stack([1 - mean, mean])
    else:
        probabilities = counted[columns].mean().to_numpy()
    answered = counted.answered.any()
    pooled = prediction_table(probabilities, answered.to_numpy(), classes, choose)
    return pd.concat([answered.index.to_frame(index=False), pooled], axis=1)
