"""An image together with what its axes mean, as a plain record that the cache can store."""

from typing import Literal

import numpy as np

from kshf.dsp.types import Array

Scale = Literal["log", "mel", "coefficient"]


def picture(
    image: Array, *, time_s: tuple[float, float], band: tuple[float, float], scale: Scale
) -> Array:
    """A structured array of one sample, with the fields ``image``, ``time_s``, ``band``, ``scale``.

    ``time_s`` holds the left and right edge. ``band`` holds the bottom and top edge: in Hz on a
    ``log`` or ``mel`` scale, or as a ``coefficient`` number.
    """
    fields = [
        ("image", "u1", image.shape),
        ("time_s", "f8", 2),
        ("band", "f8", 2),
        ("scale", "U12"),
    ]
    return np.array([(image, time_s, band, scale)], dtype=fields)
