"""Networks, LightningModules and sklearn estimators."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "baseline": ["SklearnModule"],
        "cnn": ["FineTuned"],
        "head": ["LinearHead"],
        "task_module": ["TaskModule"],
    },
)
