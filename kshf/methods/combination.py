"""Regression on covariates such as age, alone or together with the sound model's prediction."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from kshf.dsp.types import Array
from kshf.methods.covariate_terms import CovariateEncoder, CovariateValues
from kshf.methods.penalised_fit import RidgeFitResult, fit_linear, fit_logistic
from kshf.tasks import Task
from kshf.tasks.batches import Answers

# Each coefficient has a normal prior with one of these SDs; a smaller SD shrinks it more towards 0.
_INTERCEPT_SD, _STRAIGHT_SD, _SOUND_SD = 10.0, 1.0, 3.0
# Prior SDs to try for the non-linear terms: 0.01 allows almost no curve, and 2.5 almost any.
_CURVE_SDS = (0.01, 0.7, 2.5)


@dataclass(frozen=True)
class CovariateRegression:
    """A fitted regression on covariates, such as age, and on the sound model's prediction.

    It computes ``activate(intercepts + terms @ slopes + sound_weight * the sound's logits)``: a
    logistic regression for classes, an adjacent-category one for stages, and a linear one for
    numbers. All fields are plain numbers, which ``model.json`` stores.
    """

    terms: CovariateEncoder
    intercepts: list[float]
    slopes: list[list[float]]
    sound_weight: float = 0.0

    def spec(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_spec(cls, spec: Mapping[str, Any]) -> Self:
        terms = CovariateEncoder(**spec["terms"])
        return cls(terms, spec["intercepts"], spec["slopes"], spec["sound_weight"])

    def outputs(self, task: Task, values: CovariateValues, sound: Array | None = None) -> Array:
        """Predict from covariates and the sound model's outputs, ``(rows, task.outputs)``."""
        terms = np.hstack([self.terms.straight(values), self.terms.curved(values)])
        logits = self.intercepts + terms @ np.reshape(self.slopes, (-1, task.outputs))
        if sound is not None:
            logits = logits + self.sound_weight * task.logits(sound)
        return task.activate(logits)

    def applied(self, task: Task, values: CovariateValues, sound: pd.DataFrame) -> pd.DataFrame:
        """Return the sound model's prediction table, with predictions that use the covariates too.

        A row for which the sound model gave no prediction still has none.
        """
        answered, outputs = task.is_answered(sound).to_numpy(), task.outputs_in(sound)
        outputs = np.where(answered[:, None], self.outputs(task, values, outputs), outputs)
        return sound.assign(**task.table(Answers(outputs, answered)).set_axis(sound.index))


def fit_combinations(
    task: Task, values: CovariateValues, sound: Answers, true: Array, weights: Array
) -> tuple[CovariateRegression, CovariateRegression]:
    """Return the regression on the covariates alone, and the one on covariates and sound.

    ``sound`` holds the sound model's out-of-fold predictions. ``true`` holds the labels, one-hot
    for classes, and the row ``weights`` make each subject count once.
    """
    terms = CovariateEncoder.fit(values, weights)
    straight, curved, contrasts = terms.straight(values), terms.curved(values), task.contrasts()
    columns = np.hstack([straight, curved])
    shared = np.einsum("rt,co->rotc", columns, contrasts).reshape(*true.shape, -1)
    intercepts = np.broadcast_to(np.eye(task.outputs), (*true.shape, task.outputs))
    design = np.concatenate([intercepts, shared], axis=2)
    solve = fit_logistic if task.classes else fit_linear
    centre, unit = (0.0, 1.0) if task.classes else (true.mean(), true.std() or 1.0)
    targets = (true - centre) / unit

    def penalties(curve_sd: float) -> Array:
        by_term = [_STRAIGHT_SD] * straight.shape[1] + [curve_sd] * curved.shape[1]
        return np.append([_INTERCEPT_SD] * task.outputs, np.repeat(by_term, len(contrasts))) ** -2

    def as_combination(coefficients: Array) -> CovariateRegression:
        offsets, slopes = np.split(coefficients * unit, [task.outputs])
        slopes = slopes.reshape(-1, len(contrasts)) @ contrasts
        return CovariateRegression(terms, (offsets + centre).tolist(), slopes.tolist())

    fits: dict[float, RidgeFitResult] = {
        sd: solve(design, targets, weights, penalties(sd)) for sd in _CURVE_SDS
    }
    curve_sd = max(fits, key=lambda sd: fits[sd].evidence)
    alone, rows = as_combination(fits[curve_sd].coefficients), sound.answered
    logits = task.logits(sound.outputs[rows])
    if len(logits) < 2 or not (spread := float(logits.var(axis=0).sum() ** 0.5)) > 1e-9:
        return alone, alone

    means = logits.mean(axis=0)
    design = np.concatenate([design[rows], ((logits - means) / spread)[..., None]], axis=2)
    fit = solve(design, targets[rows], weights[rows], np.append(penalties(curve_sd), _SOUND_SD**-2))
    # A useless sound model often scores below chance in cross-validation. If it gets a negative
    # coefficient, leave it out rather than reverse its predictions.
    if (weight := float(fit.coefficients[-1] * unit / spread)) <= 0:
        return alone, alone
    both = as_combination(fit.coefficients[:-1])
    return alone, replace(
        both, intercepts=(both.intercepts - weight * means).tolist(), sound_weight=weight
    )
