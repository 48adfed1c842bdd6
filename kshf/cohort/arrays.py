"""Building a cohort from signals in memory."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from kshf.cohort.loading import build_cohort
from kshf.cohort.manifest import name_covariates
from kshf.cohort.stores import ArrayStore
from kshf.cohort.types import Cohort, RecordingEntry, RecordingListing
from kshf.errors import KshfError


def from_arrays(
    signals: Iterable[ArrayLike],
    sample_rate: float | Iterable[float],
    labels: Iterable[object],
    subjects: Iterable[object] | None = None,
    *,
    sound: str = "korotkoff",
    positive: str | float | None = None,
    sites: Iterable[object] | None = None,
    covariates: Mapping[str, Iterable[object]] | None = None,
) -> Cohort:
    """Build a cohort for :func:`kshf.cross_validate`. Each recording is named by its position.

    Parameters
    ----------
    signals : one array of samples for each recording; their lengths may differ.
    sample_rate : in Hz, for all signals or for each.
    labels, subjects, sites : one for each signal. Without ``subjects`` each recording counts as
        a person of its own, which inflates the scores if anyone has several.
    sound : ``korotkoff`` or ``heart``.
    positive : the diseased one of two classes, if their names do not show which it is.
    covariates : further columns, such as ``age``, or ``split`` for ``protocol=fixed``.

    Examples
    --------
    >>> import numpy as np
    >>> signals = np.random.default_rng(0).normal(size=(4, 8000))
    >>> from_arrays(signals, 4000, [0, 0, 1, 1], ["a", "a", "b", "c"], sound="heart").positive
    '1'
    """
    store = ArrayStore.numbered(signals, sample_rate)

    def column(name: str, values: Iterable[object] | None) -> list[str]:
        given = [None] * len(store.signals) if values is None else list(values)
        if len(given) != len(store.signals):
            raise KshfError(f"there are {len(store.signals)} signals, but {len(given)} {name}")
        return ["" if value is None else str(value) for value in given]

    extras = [column(f"values of {name}", values) for name, values in (covariates or {}).items()]
    positions = name_covariates(list(covariates or {}), used=())
    roles = column("subjects", subjects), column("labels", labels), column("sites", sites)
    entries = [
        RecordingEntry(
            name, name, subject, label, site, extras={n: extras[i][k] for n, i in positions.items()}
        )
        for k, (name, subject, label, site) in enumerate(zip(store.signals, *roles, strict=True))
    ]
    listing = RecordingListing("arrays", Path(), entries, covariates=tuple(positions))
    return replace(build_cohort(listing, positive=positive, sound=sound), arrays=store)
