"""Importing this does the start-up of a training command, for the processes that are forked later.

It starts no thread, which a fork would lose.
"""

from importlib import import_module

from kshf.runtime.memory import defer_garbage_collection, freeze_imports

defer_garbage_collection()
for name in (
    "kshf.train",
    "kshf.training.crossval",
    "kshf.methods.fine_tuning",
    "kshf.methods.estimator",
    "kshf.models.weights",
    "kshf.models.estimators.bo_svm",
    "skops.io",
    "torch.utils.tensorboard",
    "torchaudio",
    "optuna",
):
    import_module(name)
import_module("kshf.cli.launch").compose("train")
import_module("numba").njit(lambda: None)()  # numba sets itself up on its first call.
freeze_imports()
