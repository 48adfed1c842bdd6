"""One row for a whole recording: a trained ``tcn``'s layers beside classical views."""

from collections.abc import Sequence

import numpy as np

from kshf.dsp.summaries.over_time import mean_and_spread
from kshf.dsp.types import Array
from kshf.features.profiles import view_sizes
from kshf.images.contrast import contrast
from kshf.models.kernels import TrainedTCN


class BlendDescriber:
    """Gives the named ``views`` of a recording, in their order. Threads can share it.

    ``network`` is the mean and SD over time of each member's last layer, and ``shapes`` the same of
    the first member's 2-D layers, band by band. Both are averaged over the windows.
    """

    def __init__(self, networks: Sequence[TrainedTCN], views: Sequence[str]) -> None:
        self.networks, self.views = networks, views

    def __call__(self, samples: Array) -> Array:
        """float32 ``(1, columns)`` for the pictures of one recording."""
        parts = self.parts(samples)
        return np.concatenate([parts[name] for name in self.views], dtype=np.float32)[None]

    def parts(self, samples: Array) -> dict[str, Array]:
        """Every view that there is."""
        found = {name: samples["views"][name][0] for name in view_sizes(samples)}
        if self.networks:
            windows = contrast(samples["image"])
            maps = [network.maps(windows) for network in self.networks]
            found["network"] = np.concatenate([_over_time(last) for _, last in maps])
            found["shapes"] = _over_time(maps[0][0])
        return found


def _over_time(maps: Array) -> Array:
    """``(2, bands, channels)``, averaged over the windows and flattened."""
    return np.concatenate(mean_and_spread(maps), axis=1).mean(axis=0).ravel()
