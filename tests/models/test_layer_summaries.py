import numpy as np
import pytest
import torch

from kshf.models.backbones import BackboneNetwork
from kshf.models.layer_summaries import LayerSummariser
from kshf.models.network import as_input
from kshf.runtime.threads import map_threads


@pytest.mark.parametrize(
    ("backbone", "layers", "is_chain"),
    [
        ("tf_efficientnet_lite0", ["blocks.3", "blocks.1"], True),
        ("mobilenetv2_050", ["blocks.2"], True),
        ("tf_efficientnet_lite0", ["conv_stem", "blocks.1"], False),  # before its batch norm
        ("test_efficientnet", ["blocks.3"], False),
        ("test_resnet", ["layer1.0.conv1", "layer2"], False),
    ],
)
def test_the_row_holds_the_plain_networks_statistics(backbone, layers, is_chain):
    network, maps = BackboneNetwork(backbone, 2), []
    images = np.random.default_rng(0).integers(0, 255, (3, 64, 64, 3), np.uint8)
    with torch.no_grad():
        network(as_input(torch.from_numpy(images)))  # Gives the batch norms something to fold.
        hooks = [
            m.register_forward_hook(lambda *a: maps.append(a[2].clone()))
            for m in network.layers(layers)
        ]
        network.eval()(as_input(torch.from_numpy(images)))
    for hook in hooks:
        hook.remove()
    both = (torch.cat([m.mean(dim=3), m.std(dim=3, correction=0)], dim=1) for m in maps)
    expected = torch.cat(
        [torch.nn.functional.adaptive_avg_pool1d(m, 2).mean(dim=0).flatten() for m in both]
    )

    describe = LayerSummariser(network, layers, 2)
    for row in map_threads(describe, [images] * 4, "", 2):
        np.testing.assert_allclose(row["network"], expected, rtol=1e-3, atol=1e-5)
    assert (describe.chain(images[:1]) is not None) == is_chain
