"""What a fitted estimator learnt, as plain data for reports and logs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.pipeline import Pipeline

from kshf.models.estimators.belief_network import DeepBeliefNetwork
from kshf.models.estimators.gmm_chi2 import ChiSquaredGMM
from kshf.models.estimators.tuning import TunedEstimator


def describe(fitted: BaseEstimator, feature_names: Sequence[str]) -> dict[str, Any]:
    """Summarise a fitted estimator as a dict for JSON, with whichever of these keys apply.

    - ``trials``: each tried setting with its inner ``score``, in order; ``best_params``.
    - ``selected_features``: the names that selection kept.
    - ``regions``: per class ``means``, ``covariances``, ``betas`` and ``bounds``; the share of
      ``explained_variance`` per component; some training ``points`` and their ``labels``.
    - ``beta_curve``: the ``betas`` tried, and ``accuracy`` as ``[class][beta]``.
    - ``loss_curve``: the training loss of each epoch.
    """
    if isinstance(fitted, Pipeline):
        summary: dict[str, Any] = {}
        for _, step in fitted.steps:
            summary |= describe(step, summary.get("selected_features", feature_names))
        return summary
    if isinstance(fitted, TunedEstimator):
        search = {"trials": fitted.trials_, "best_params": fitted.best_params_}
        return search | describe(fitted.model_, feature_names)
    if isinstance(fitted, SelectorMixin):
        return {"selected_features": np.asarray(feature_names)[fitted.get_support()].tolist()}
    if isinstance(fitted, DeepBeliefNetwork):
        return {"loss_curve": fitted.loss_curve_}
    if isinstance(fitted, ChiSquaredGMM):
        return _describe_regions(fitted)
    return {}


def _describe_regions(model: ChiSquaredGMM) -> dict[str, Any]:
    regions = {
        "means": model.means_,
        "covariances": model.covariances_,
        "betas": model.levels(),
        "bounds": model.bounds(),
        "explained_variance": np.nan_to_num(model.projection_[-1].explained_variance_ratio_),
        "points": model.points_,
        "labels": model.point_labels_,
    }
    return {
        "regions": {name: values.tolist() for name, values in regions.items()},
        "beta_curve": {
            "betas": model.tried_betas_.tolist(),
            "accuracy": model.beta_accuracies_.tolist(),
        },
    }
