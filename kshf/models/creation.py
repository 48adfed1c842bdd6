"""Networks from their description in a config or a saved model."""

from collections.abc import Mapping, Sequence
from typing import Any

from kshf.models.network import Network
from kshf.models.new_head import NetworkWithNewHead
from kshf.models.temporal import TCNNetwork


def create_network(spec: Mapping[str, Any], classes: int, plugins: Sequence[str] = ()) -> Network:
    """Build an untrained network from its description in a config or in ``model.json``.

    The key ``tcn``, ``network``, ``encoder`` or ``backbone`` says which kind. ``new_head`` gives a
    tcn or a custom network a separate last layer, so that the rest can be frozen.
    """
    if spec.get("new_head"):
        return NetworkWithNewHead(
            create_network({**spec, "new_head": False}, classes, plugins), classes
        )
    if "tcn" in spec:
        return TCNNetwork(classes, **spec["tcn"])
    # Import these classes only when needed, because importing timm takes seconds.
    if "network" in spec:
        from kshf.models.custom import CustomNetwork

        return CustomNetwork(spec["network"], classes, plugins)
    if "encoder" in spec:
        from kshf.models.encoders.network import EncoderNetwork

        return EncoderNetwork(classes, **spec["encoder"])
    from kshf.models.backbones import BackboneNetwork

    options = {name: spec.get(name) for name in ("max_stride", "channels")}
    return BackboneNetwork(spec["backbone"], classes, **options)
