"""The members of a saved model that run in torch."""

from copy import deepcopy
from typing import Any

import numpy as np
import torch
from torch import nn

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.inference.members import Answers, Blends, Described, Members, Spec, Stored
from kshf.models.checkpoints import read_state
from kshf.models.creation import create_network
from kshf.models.gradcam import grad_cam, heat_map
from kshf.models.network import Network, as_input
from kshf.runtime.devices import choose_device

_NUDGE = 0.05  # of a column's SD in training


class Stacks(Described):
    """``model=stack``."""

    def describer(self, spec: Spec) -> Any:
        from kshf.models.stack import Describer

        network = _frozen(self.stored, spec)
        self.device = network.device
        return Describer(network, spec["layers"], spec["bands"], self.stored.own_kernels)

    def evidence(self, samples: Array, target: int) -> tuple[int, Array | None]:
        return 0, None  # All pictures go into one row, so none speaks more than another.


class Networks(Members):
    """Trained networks, or heads on one frozen backbone."""

    def __init__(self, stored: Stored) -> None:
        super().__init__(stored)
        self.device = choose_device(stored.device)
        self.parts: list[tuple[Network, list[nn.Module]]] = []
        """Each distinct backbone, with the heads that sit on it."""
        for spec, names in stored.alike():
            if spec["kind"] == "frozen":
                shared = _frozen(stored, spec)
                self.parts.append(
                    (shared, [_fill(stored, deepcopy(shared.head), n) for n in names])
                )
            else:
                networks = [_fill(stored, _empty(stored, spec), name) for name in names]
                self.parts += [(network, [network.head]) for network in networks]

    @torch.inference_mode()
    def answer(self, inputs: Array) -> list[Answers]:
        answers = []
        for network, heads in self.parts:
            embeddings = torch.from_numpy(network.embed(inputs["image"])).to(network.device)
            for head in heads:
                probabilities = head(embeddings).cpu().double().softmax(dim=1).numpy()
                answers.append((probabilities, np.ones(len(inputs), bool)))
        return answers

    def evidence(self, samples: Array, target: int) -> tuple[int, Array | None]:
        best, _ = super().evidence(samples, target)
        maps = [grad_cam(net, heads, samples["image"][best], target) for net, heads in self.parts]
        found = [heat for heat in maps if heat is not None]
        return best, np.mean(found, axis=0) if found else None

    def as_networks(self, purpose: str) -> "Networks":
        return self


def blend_evidence(blends: Blends, samples: Array, target: int) -> tuple[int, Array | None]:
    """The kernel machine's slope, carried back through the networks to their 2-D layers."""
    stored, (describe, count) = blends.stored, blends.describers[0]
    estimators = [each for each in blends.estimators[:count] if hasattr(each, "decision_margins")]
    if "network" not in describe.views or not estimators:
        return 0, None
    parts, row = describe.parts(samples), describe(samples).astype(float)
    first = sum(len(parts[name]) for name in describe.views[: describe.views.index("network")])
    nudged = np.eye(row.shape[1])[first : first + len(parts["network"])]
    slopes = np.zeros(len(nudged))
    for estimator in estimators:
        steps = _NUDGE * nudged * estimator.scaler_.scale_
        margins = estimator.decision_margins(np.vstack([row, row + steps]))
        leads = margins[:, target] - margins.mean(axis=1)
        slopes += (leads[1:] - leads[0]) / steps.sum(axis=1)

    images, evidence = as_input(torch.from_numpy(np.array(samples["image"]))), torch.zeros(())
    names = stored.spec["networks"]
    for name, slope in zip(names, torch.tensor(slopes).float().chunk(len(names)), strict=True):
        network = create_network(stored.spec, describe.networks[0].classes).eval()
        with torch.enable_grad():
            front, *_, last = _fill(stored, network, name).body.maps(images)
            spread = (last.var(dim=3, correction=0) + 1e-12).sqrt()
            lead = (torch.cat([last.mean(dim=3), spread], dim=1)[..., 0] @ slope).sum()
            (gradient,) = torch.autograd.grad(lead, front)
        evidence = evidence + (gradient * front.detach()).sum(dim=1, keepdim=True)
    best = int(evidence.relu().sum(dim=(1, 2, 3)).argmax())
    return best, heat_map(evidence[best, None], samples["image"].shape[1:3])


def _empty(stored: Stored, spec: Spec) -> Any:
    network = create_network(spec, stored.classes, stored.plugins).eval()
    network.move(choose_device(stored.device))
    return network


def _frozen(stored: Stored, spec: Spec) -> Any:
    network = _empty(stored, spec)
    _fill(stored, network.backbone, spec.get("backbone_file", "backbone"))
    return network


def _fill(stored: Stored, module: Any, name: str) -> Any:
    try:
        module.load_state_dict(read_state(stored.path(name)))
    except RuntimeError as error:
        path = stored.path(name)
        raise KshfError(f"{path} does not fit the network {stored.spec['name']}") from error
    return module
