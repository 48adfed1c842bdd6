"""The kinds of model and their training. ``model._target_`` names one of these, or a plug-in's.

Importing torch takes seconds, and a saved estimator, ``tcn`` or ``blend`` predicts without it. So
their modules import torch, Lightning and the DataModules only in the functions that train.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "method": ["Method"],
        "predictor": ["Predictor"],
        "estimator": ["Estimator"],
        "blend": ["Blend"],
        "stack": ["Stack"],
        "fine_tuning": ["FineTuning"],
        "encoder": ["EncoderFineTuning"],
        "frozen": ["FrozenBackbone"],
        "gradient": ["CustomTraining"],
        "tcn_with_encoder": ["TCNWithEncoder"],
        "tcn": ["TCNTraining"],
    },
)
