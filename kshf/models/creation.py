"""Networks from their description in a config or a saved model."""

from collections.abc import Mapping, Sequence
from typing import Any

from kshf.models.network import Network
from kshf.models.temporal import TemporalNetwork


def create_network(spec: Mapping[str, Any], classes: int, plugins: Sequence[str] = ()) -> Network:
    """Build an untrained network from ``spec``, by its key ``tcn``, ``network`` or ``backbone``."""
    if "tcn" in spec:
        return TemporalNetwork(classes, **spec["tcn"])
    # Import these classes only when needed, because importing timm takes seconds.
    if "network" in spec:
        from kshf.models.custom import CustomNetwork

        return CustomNetwork(spec["network"], classes, plugins)
    from kshf.models.backbones import BackboneNetwork

    options = {name: spec.get(name) for name in ("max_stride", "channels")}
    return BackboneNetwork(spec["backbone"], classes, **options)
