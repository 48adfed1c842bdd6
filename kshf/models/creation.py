"""Networks from their description in a config or a saved model."""

from collections.abc import Mapping, Sequence
from typing import Any

from kshf.models.network import Network
from kshf.models.temporal import TemporalNetwork


def create_network(spec: Mapping[str, Any], classes: int, plugins: Sequence[str] = ()) -> Network:
    """An untrained network from a ``backbone``'s name, a ``network``'s target or a ``tcn``."""
    if "tcn" in spec:
        return TemporalNetwork(classes, **spec["tcn"])
    # Imported late, since timm alone takes seconds.
    if "network" in spec:
        from kshf.models.custom import CustomNetwork

        return CustomNetwork(spec["network"], classes, plugins)
    from kshf.models.backbones import BackboneNetwork

    options = {name: spec.get(name) for name in ("max_stride", "channels")}
    return BackboneNetwork(spec["backbone"], classes, **options)
