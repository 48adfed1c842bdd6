"""Matrices to jet-coloured square images. Colouring comes first, as in the CNN paper."""

from functools import cache

import numpy as np
from PIL import Image

from kshf.dsp.types import Array

SIZE = 224


@cache
def jet() -> Array:
    """The 256 colours, uint8 ``(256, 3)``."""
    from matplotlib import colormaps

    return np.ascontiguousarray(colormaps["jet"](np.arange(256), bytes=True)[:, :3])


def to_levels(matrix: Array) -> Array:
    """The matrix stretched from its minimum to its maximum over 0-255; all 0 if it is constant."""
    low, span = matrix.min(), np.ptp(matrix)
    return np.rint((matrix - low) * (255 / span if span > 0 else 0)).astype(np.uint8)


def colour_image(matrix: Array, size: int = SIZE) -> Array:
    """uint8 ``(size, size, 3)``, with the matrix's first row on top."""
    return resize(jet().take(to_levels(matrix), axis=0), size)


def resize(image: Array, size: int) -> Array:
    """A uint8 image ``(height, width, 3)`` as ``size`` by ``size`` pixels, antialiased."""
    return np.array(Image.fromarray(image).resize((size, size), Image.Resampling.BICUBIC))
