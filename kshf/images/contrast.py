"""Each frequency band's level above its own background, which cancels a stethoscope's response."""

import numpy as np

from kshf.dsp.types import Array
from kshf.images.levels import RANGE_DB

LOUD, QUIET = 0.95, 0.25  # quantiles over time: a frequency band's peak and its background level
DYNAMIC_RANGE_DB = 50  # Anything this far under the loudest frequency band counts as silence.
BAND_RANGE_DB = 45  # So does anything this far under its own frequency band's peak level.


def contrast(images: Array) -> Array:
    """Convert grey log-mel images (uint8) to each band's level above its own background.

    The result has shape ``(batch, bands, frames)``, in units of 10 dB.

    This is :func:`kshf.models.temporal.contrast` in NumPy, for prediction without torch.
    """
    grey = np.ascontiguousarray(images[..., 0])
    ranked, per_shade = np.sort(grey[..., ::2], kind="stable"), np.float32(RANGE_DB / 255)
    loud, quiet = (ranked[..., int(q * ranked.shape[2]), None] * per_shade for q in (LOUD, QUIET))
    floor = np.maximum(loud.max(axis=1, keepdims=True) - DYNAMIC_RANGE_DB, loud - BAND_RANGE_DB)
    return (np.maximum(grey * per_shade, floor) - np.maximum(quiet, floor)) / 10
