"""Saliency maps for ``model=blend``: which parts of an image support a class."""

import numpy as np
import torch

from kshf.dsp.types import Array
from kshf.methods.network_predictor import load_weights
from kshf.methods.views import FeatureGroupPredictor
from kshf.models.checkpoints import read_state
from kshf.models.creation import create_network
from kshf.models.gradcam import heat_map
from kshf.models.network import as_input

_STEP = 0.05  # The step of the numerical gradient, in SDs of each feature in training.


def blend_saliency(
    blend: FeatureGroupPredictor, samples: Array, target: int
) -> tuple[int, Array | None]:
    """Return the index of the image that most supports class ``target``, and its saliency map.

    The classifiers' gradient with respect to the networks' features is propagated back to the
    networks' 2-D layers, and multiplied there by the activations.
    """
    slopes = _network_view_gradient(blend, samples, target)
    if slopes is None:
        return 0, None
    images, evidence = as_input(torch.from_numpy(np.array(samples["image"]))), torch.zeros(())
    files = blend.files
    names = files.spec["networks"]
    for name, slope in zip(names, torch.tensor(slopes).float().chunk(len(names)), strict=True):
        classes = len(read_state(files.path(name))["body.last.1.bias"])
        network = load_weights(files, create_network(files.spec, classes).eval(), name)
        with torch.enable_grad():
            front, *_, last = network.body.maps(images)
            spread = (last.var(dim=3, correction=0) + 1e-12).sqrt()
            margin = (torch.cat([last.mean(dim=3), spread], dim=1)[..., 0] @ slope).sum()
            (gradient,) = torch.autograd.grad(margin, front)
        evidence = evidence + (gradient * front.detach()).sum(dim=1, keepdim=True)
    best = int(evidence.relu().sum(dim=(1, 2, 3)).argmax())
    return best, heat_map(evidence[best, None], samples["image"].shape[1:3])


def _network_view_gradient(
    blend: FeatureGroupPredictor, samples: Array, target: int
) -> Array | None:
    """Estimate by finite differences how each network feature moves class ``target``'s logit."""
    estimators = blend.estimators[: blend.extractor_of_member.count(0)]
    estimators = [each for each in estimators if hasattr(each, "decision_margins")]
    views = blend.extractors[0].views(samples)
    if "network" not in views or not estimators:
        return None
    row = np.concatenate(list(views.values()), dtype=np.float32).astype(float)
    in_network = np.repeat([name == "network" for name in views], list(map(len, views.values())))
    slopes = np.zeros(in_network.sum())
    for estimator in estimators:
        steps = _STEP * np.eye(len(row))[in_network] * estimator.scaler_.scale_
        margins = estimator.decision_margins(np.vstack([row, row + steps]))
        leads = margins[:, target] - (margins.mean(axis=1) if margins.shape[1] > 1 else 0)
        slopes += (leads[1:] - leads[0]) / steps.sum(axis=1)
    return slopes
