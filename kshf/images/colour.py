"""Turning matrices into square images, jet-coloured before resizing as in the CNN paper."""

from functools import cache

import numpy as np
from PIL import Image

from kshf.dsp.types import Array

SIZE = 224


@cache
def jet() -> Array:
    """Return the 256 RGB colours of matplotlib's jet colour map, as uint8 ``(256, 3)``."""
    from matplotlib import colormaps

    return np.ascontiguousarray(colormaps["jet"](np.arange(256), bytes=True)[:, :3])


def to_levels(matrix: Array) -> Array:
    """Rescale a matrix from its minimum and maximum to uint8 0-255; all 0 if it is constant."""
    low, span = matrix.min(), np.ptp(matrix)
    return np.rint((matrix - low) * (255 / span if span > 0 else 0)).astype(np.uint8)


def colour_image(matrix: Array, size: int = SIZE) -> Array:
    """Draw a matrix in jet colours, first row on top, as a uint8 image ``(size, size, 3)``."""
    return resize(jet().take(to_levels(matrix), axis=0), size)


def resize(image: Array, size: int) -> Array:
    """Resize a uint8 image ``(height, width, 3)`` to ``size`` by ``size`` pixels, antialiased."""
    return np.array(Image.fromarray(image).resize((size, size), Image.Resampling.BICUBIC))
