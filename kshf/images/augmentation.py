"""The CNN paper's image augmentations."""

from collections.abc import Sequence

import numpy as np

from kshf.dsp.types import Array
from kshf.errors import KshfError

ORIGINAL = "original"
TRANSFORMS = (ORIGINAL, "flip", "noise", "stretch", "gamma", "stretch_gamma")


def augment(
    images: Array,
    transforms: Sequence[str],
    seeds: Sequence[int],
    *,
    noise_mean: float = 0.2,
    noise_variance: float = 0.02,
    stretch_from: float = 0.3,
    gamma: float = 0.6,
    stretch_gamma: float = 0.9,
) -> Array:
    """Apply one named transform to each image of a uint8 batch ``(images, height, width, 3)``.

    The settings refer to RGB in [0, 1]. An image's noise depends on its own seed alone, so an
    augmented image is the same in every epoch and run, and its embedding can be cached.
    """
    levels = np.linspace(0, 1, 256)
    stretched = np.clip((levels - stretch_from) / (1 - stretch_from), 0, 1)
    curves = {
        "stretch": stretched,
        "gamma": levels**gamma,
        "stretch_gamma": stretch_from + (1 - stretch_from) * stretched**stretch_gamma,
    }
    names, result = np.asarray(transforms), images.copy()
    for name in set(transforms) - {ORIGINAL}:
        chosen = np.flatnonzero(names == name)
        if name in curves:
            result[chosen] = _to_bytes(curves[name]).take(images[chosen])
        elif name == "flip":
            result[chosen] = images[chosen, :, ::-1]
        elif name == "noise":
            for i in chosen.tolist():
                noise = np.random.default_rng(seeds[i]).standard_normal(images[i].shape, np.float32)
                noise = noise * noise_variance**0.5 + noise_mean
                result[i] = _to_bytes(images[i] / np.float32(255) + noise)
        else:
            raise KshfError(f"unknown transform '{name}'; choose from {', '.join(TRANSFORMS)}")
    return result


def _to_bytes(values: Array) -> Array:
    return np.rint(np.clip(values, 0, 1) * 255).astype(np.uint8)
