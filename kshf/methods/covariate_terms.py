"""Turning covariates, such as age and sex, into the columns of a regression's design matrix."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from kshf.dsp.types import Array

CovariateValues = Mapping[str, Array]
"""Each covariate by name: floats with NaN where missing, or text that is empty where missing."""

_NORMAL_SCORES = np.linspace(-2.5, 2.5, 11)
_BUMP_CENTRES, _BUMP_WIDTH = np.linspace(-2, 2, 5), 0.8
_FARTHEST_SD = 4


@dataclass(frozen=True)
class CovariateEncoder:
    """Imputes, standardises and one-hot encodes covariates, with statistics from training.

    ``numbers`` holds the ``mean``, ``sd`` and ``quantiles`` of each numeric covariate, and
    ``categories`` the share of each category of the others.
    """

    numbers: dict[str, dict[str, Any]]
    categories: dict[str, dict[str, float]]

    @classmethod
    def fit(cls, values: CovariateValues, weights: Array) -> Self:
        """Learn each covariate's distribution; row ``weights`` make each subject count once."""
        numbers, categories = {}, {}
        for name, column in values.items():
            if column.dtype.kind != "f":
                total = weights[column != ""].sum()
                present = sorted(set(column.tolist()) - {""})
                categories[name] = {c: float(weights[column == c].sum() / total) for c in present}
            elif (known := ~np.isnan(column)).any() and np.ptp(column[known]):
                column, share = column[known], weights[known] / weights[known].sum()
                mean, order = float(share @ column), column.argsort()
                places = share[order].cumsum() - share[order] / 2
                numbers[name] = {
                    "mean": mean,
                    "sd": float(share @ (column - mean) ** 2) ** 0.5,
                    "quantiles": np.interp(ndtr(_NORMAL_SCORES), places, column[order]).tolist(),
                }
        return cls(numbers, categories)

    def straight(self, values: CovariateValues) -> Array:
        """Return the linear terms: z-scores of numbers, and centred one-hot columns of categories.

        A missing or unseen category gets zeros, which stand for the average training subject.
        """
        columns = [np.zeros((len(next(iter(values.values()))), 0))]
        for name, fitted in self.numbers.items():
            scaled = (self._filled(values, name) - fitted["mean"]) / fitted["sd"]
            columns.append(scaled.clip(-_FARTHEST_SD, _FARTHEST_SD)[:, None])
        for name, shares in self.categories.items():
            member = values[name][:, None] == np.array(list(shares), str)
            columns.append((member - np.array([*shares.values()])) * member.any(axis=1)[:, None])
        return np.hstack(columns)

    def curved(self, values: CovariateValues) -> Array:
        """Return five Gaussian basis functions per numeric covariate, to fit a non-linear effect.

        They are placed at quantiles, so that a skewed covariate, such as NT-proBNP, uses them all.
        """
        columns = [np.zeros((len(next(iter(values.values()))), 0))]
        for name, fitted in self.numbers.items():
            scores = np.interp(self._filled(values, name), fitted["quantiles"], _NORMAL_SCORES)
            columns.append(np.exp(-(((scores[:, None] - _BUMP_CENTRES) / _BUMP_WIDTH) ** 2) / 2))
        return np.hstack(columns)

    def _filled(self, values: CovariateValues, name: str) -> Array:
        median = self.numbers[name]["quantiles"][len(_NORMAL_SCORES) // 2]
        return np.where(np.isnan(values[name]), median, values[name])
