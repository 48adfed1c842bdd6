import pickle

import numpy as np
import pytest
import timm
import torch

from kshf.images.contrast import contrast
from kshf.models.backbones import BackboneNetwork
from kshf.models.checkpoints import load_pretrained
from kshf.models.level_channels import level_channels
from kshf.models.network import as_input
from kshf.models.weights import find_weights


@pytest.mark.parametrize(
    "name", ["resnet18", "legacy_xception", "test_efficientnet", "test_convnext", "mambaout_femto"]
)
@pytest.mark.slow
def test_a_cut_backbone_gives_the_maps_that_timm_gives_at_that_stride(name, tmp_path):
    whole, images = timm.create_model(name), torch.rand(2, 3, 64, 96)
    torch.save(whole.state_dict(), path := tmp_path / "whole.pth")
    level = [stage["reduction"] for stage in whole.feature_info].index(8)
    peer = timm.create_model(
        name, True, features_only=True, out_indices=[level], pretrained_cfg_overlay={"file": path}
    )
    network = pickle.loads(pickle.dumps(BackboneNetwork(name, 2, max_stride=8))).eval()
    load_pretrained(network.backbone, path)
    (expected,) = peer.eval()(network.normalise(images))
    is_channels_last = getattr(peer, "output_fmt", "NCHW") == "NHWC"
    maps, features = network.trace(images)
    torch.testing.assert_close(maps, expected.movedim(3, 1) if is_channels_last else expected)
    network.head(features).sum().backward()
    assert all(weight.grad is not None for weight in network.parameters())  # DDP insists on it.


@pytest.mark.slow
def test_torchvisions_networks_and_the_packaged_weights_can_be_cut():
    maps, _ = BackboneNetwork("alexnet", 2, max_stride=8).trace(torch.rand(1, 3, 224, 224))
    assert maps.shape == (1, 192, 27, 27)
    name = "tf_efficientnet_lite0"
    whole, cut = (BackboneNetwork(name, 2, max_stride=k).backbone for k in (None, 8))
    for backbone in (whole, cut):
        load_pretrained(backbone, find_weights(name)[0])
    assert 0 < len(cut.state_dict()) < len(whole.state_dict())
    assert all(torch.equal(v, whole.state_dict()[k]) for k, v in cut.state_dict().items())


def test_only_contrast_ignores_a_frequency_response():
    grey = np.random.default_rng(0).integers(150, 220, (2, 32, 400, 1), np.uint8).repeat(3, axis=3)
    coloured = grey + np.arange(32, dtype=np.uint8)[:, None, None]
    plain, changed = (
        level_channels(as_input(torch.from_numpy(each)), ["contrast", "level", "spectrum"]).numpy()
        for each in (grey, coloured)
    )
    np.testing.assert_allclose(plain[:, 0] + 0.5, contrast(grey), atol=1e-4)
    np.testing.assert_allclose(plain[:, 2, :, 0], np.median(plain[:, 1, :, ::2], axis=2), atol=0.05)
    gain = np.broadcast_to(np.arange(32)[:, None] * 5 / 255, (32, 400))
    np.testing.assert_allclose((changed - plain)[0], [0 * gain, gain, gain], atol=1e-4)
