"""Each band's level over its own quiet moments, which no stethoscope's response can change."""

import numpy as np

from kshf.dsp.types import Array
from kshf.images.levels import RANGE_DB

LOUD, QUIET = 0.95, 0.25  # quantiles over time
HEARD_DB = 50  # under the loudest band
BAND_RANGE_DB = 45  # under a band's own loud moments


def contrast(images: Array) -> Array:
    """uint8 windows of ``data=levels`` as ``(batch, bands, frames)``, in tens of dB.

    This is :func:`kshf.models.temporal.contrast` in NumPy, for prediction without torch.
    """
    grey = np.ascontiguousarray(images[..., 0])
    ranked, per_shade = np.sort(grey[..., ::2], kind="stable"), np.float32(RANGE_DB / 255)
    loud, quiet = (ranked[..., int(q * ranked.shape[2]), None] * per_shade for q in (LOUD, QUIET))
    floor = np.maximum(loud.max(axis=1, keepdims=True) - HEARD_DB, loud - BAND_RANGE_DB)
    return (np.maximum(grey * per_shade, floor) - np.maximum(quiet, floor)) / 10
