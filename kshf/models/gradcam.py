"""Grad-CAM: which parts of an image contribute to a network's prediction."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from kshf.dsp.types import Array
from kshf.models.network import Network, as_input


def grad_cam(
    network: Network, heads: Sequence[nn.Module], image: Array, target: int
) -> Array | None:
    """Return a Grad-CAM heat map of where the image favours class ``target``, in 0-1 per pixel.

    Return ``None`` if the network has no spatial feature map, as in a transformer, or if no
    gradient reaches that map.
    """
    network.eval()
    images = as_input(torch.from_numpy(np.array(image[None])).to(network.device))
    with torch.enable_grad():
        maps, (embedding,) = network.trace(images.requires_grad_())
        if maps is None or not maps.requires_grad:
            return None
        logits = torch.stack([head(embedding) for head in heads]).mean(dim=0)
        # Explain the target's logit minus the mean logit, or in a regression the single output.
        lead = logits[target] - (logits.mean() if len(logits) > 1 else 0)
        (gradient,) = torch.autograd.grad(lead, maps, allow_unused=True)
    if gradient is None:
        return None
    if network.is_shift_invariant:
        gradient = gradient.mean(dim=(2, 3), keepdim=True)
    evidence = (gradient * maps.detach()).sum(dim=1, keepdim=True)
    return heat_map(evidence, image.shape[:2])


def heat_map(evidence: Tensor, size: Sequence[int]) -> Array:
    """Turn a coarse Grad-CAM map into a heat map of ``size``: its positive part, scaled to 0-1."""
    heat = nn.functional.interpolate(evidence.relu(), tuple(size), mode="bilinear")[0, 0]
    return (heat / heat.max().clamp(min=torch.finfo(heat.dtype).tiny)).cpu().numpy()
