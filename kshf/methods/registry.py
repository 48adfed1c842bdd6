"""Finding the ``Method`` class that trains or loads the model named in a config or model.json."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from kshf import methods
from kshf.data.array_cache import Cache
from kshf.errors import KshfError
from kshf.methods.method import Method, MethodSettings
from kshf.methods.predictor import Spec
from kshf.runtime.plugins import locate
from kshf.tasks import Task

if TYPE_CHECKING:
    from kshf.config.schema import ModelTrainingConfig

_OF_SAVED_KIND = {
    "blend": "Blend",
    "estimator": "Estimator",
    "frozen": "FrozenBackbone",
    "network": "FineTuning",
    "stack": "Stack",
    "transfer": "TCNWithEncoder",
}


def create_method(recipe: "ModelTrainingConfig", task: Task) -> Method:
    """Create the method that ``model._target_`` names, with its sections of the config."""
    model = recipe.model
    settings = MethodSettings(
        model=model,
        data=recipe.data,
        augment=recipe.augment.fitted_to(recipe.data),
        trainer=recipe.trainer,
        optimizer=recipe.optimizer,
        scheduler=recipe.scheduler,
        task=task,
        cache=Cache(recipe.cache_dir),
        seed=recipe.seed,
        threads=recipe.threads,
        own_kernels=recipe.own_kernels,
        plugins=recipe.plugins,
        searched=list(recipe.search.dimensions()),
        is_demo=recipe.cohort.is_synthetic,
    )
    method = _method_class(model.method_name(), recipe.plugins)
    try:
        return method(settings, **model.arguments())
    except TypeError as error:  # A plug-in's class is incomplete, or takes other arguments.
        raise KshfError(f"model: {error}") from error


def saved_method(spec: Spec, plugins: Sequence[str] = ()) -> type[Method]:
    """Return the ``Method`` subclass that can load the model which ``model.json`` describes."""
    kind = spec["kind"]
    if kind not in _OF_SAVED_KIND:
        return _method_class(kind, plugins)
    # A tcn is saved under the general kind "network", but has its own loader, which needs no torch.
    is_tcn = kind == "network" and "tcn" in spec
    return getattr(methods, "TCNTraining" if is_tcn else _OF_SAVED_KIND[kind])


def _method_class(target: str, plugins: Sequence[str]) -> type[Method]:
    package, _, name = target.rpartition(".")
    method = getattr(methods, name, None) if package == "kshf.methods" else locate(target, plugins)
    if not (isinstance(method, type) and issubclass(method, Method)):
        raise KshfError(f"{target} is not a subclass of kshf.methods.Method")
    return method
