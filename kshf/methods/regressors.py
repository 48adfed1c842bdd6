"""Turning the settings of a scikit-learn classifier into those of the matching regressor."""

from typing import Any

from kshf.errors import KshfError

_OWN = "kshf.models.estimators"
_REGRESSORS = {
    f"{_OWN}.BayesianSVM": f"{_OWN}.bo_svm.BayesianSVR",
    f"{_OWN}.GridSearch": f"{_OWN}.grid.GridSearchRegressor",
    f"{_OWN}.KernelBlend": f"{_OWN}.kernel_blend.KernelBlendRegressor",
    f"{_OWN}.LassoSelector": f"{_OWN}.lasso.LassoRegressionSelector",
    f"{_OWN}.LeastSquaresSVM": f"{_OWN}.ls_svm.LeastSquaresSVR",
    f"{_OWN}.NearestNeighbours": f"{_OWN}.neighbours.NearestNeighboursRegressor",
    "sklearn.ensemble.AdaBoostClassifier": "sklearn.ensemble.AdaBoostRegressor",
    "sklearn.ensemble.RandomForestClassifier": "sklearn.ensemble.RandomForestRegressor",
    "sklearn.neural_network.MLPClassifier": "sklearn.neural_network.MLPRegressor",
    "sklearn.tree.DecisionTreeClassifier": "sklearn.tree.DecisionTreeRegressor",
}
_ONLY_FOR_CLASSES = ("balanced", "class_weight", "scoring")


def regressor_settings(settings: Any) -> Any:
    """Replace each known classifier in nested ``_target_`` settings by its regressor."""
    if isinstance(settings, list):
        return [regressor_settings(item) for item in settings]
    if not isinstance(settings, dict):
        return settings
    if regressor := _REGRESSORS.get(settings.get("_target_", "")):
        settings = {k: v for k, v in settings.items() if k not in _ONLY_FOR_CLASSES}
        settings["_target_"] = regressor
    return {name: regressor_settings(value) for name, value in settings.items()}


def require_regressor(estimator: Any, model: str) -> None:
    """Raise if the estimator, or the one that it tunes, is a classifier."""
    from sklearn.base import BaseEstimator, is_classifier

    parts = [estimator, *estimator.get_params(deep=True).values()]
    if any(isinstance(part, BaseEstimator) and is_classifier(part) for part in parts):
        raise KshfError(
            f"model={model} can only predict classes, so it cannot do task=regression. These can: "
            "experiment=best, the networks, bo_svm, ls_svm, forests, trees and nearest neighbours"
        )
