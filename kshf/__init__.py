"""Heart-failure screening research on Korotkoff sounds and heart sounds."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from kshf.api import cross_validate as cross_validate
    from kshf.api import fold_modules as fold_modules
    from kshf.inference.saved import SavedModel

__version__ = "0.1.0"

# Import submodules lazily, so that --help or a misspelt setting does not wait for torch.
__getattr__, __dir__, _ = lazy_loader.attach(
    __name__,
    ["cohort", "dsp", "features", "images", "models"],
    submod_attrs={"api": ["cross_validate", "fold_modules"]},
)


def load(
    run: str | os.PathLike[str],
    *,
    fold: int | None = None,
    plugins: Sequence[str] = (),
    device: str = "auto",
    own_kernels: bool | None = None,
) -> "SavedModel":
    """Load a trained model, in order to predict.

    Parameters
    ----------
    run : a finished run's folder, its ``model`` folder, or ``"murmur"`` for the shipped model.
    fold : use this fold's model alone, uncalibrated, instead of the mean of all.
    plugins : the modules of your own that the model may import.
    device : ``cpu``, ``cuda``, ``cuda:1`` or ``mps``. ``auto`` takes a GPU where it helps.
    own_kernels : ``False`` runs every layer in torch. By default it is as in training.

    Examples
    --------
    >>> load("murmur").classes
    ['Absent', 'Present']
    """
    from kshf.inference.saved import SavedModel

    return SavedModel(run, fold=fold, plugins=plugins, device=device, own_kernels=own_kernels)
