import json
import shutil

import numpy as np
import pytest
import torch

import kshf
from kshf.errors import KshfError
from kshf.models.convolution import Convolution


@pytest.mark.parametrize("is_depthwise", [False, True])
def test_any_geometry_gives_what_torch_gives(is_depthwise):
    random = np.random.default_rng(0)

    def pair(low, high):
        return tuple(random.integers(low, high, 2).tolist())

    for _ in range(200):
        size, stride, dilation, padding = (
            pair(1, 5),
            pair(1, 4),
            pair(1, 3),
            (pair(0, 4), pair(0, 4)),
        )
        inputs, outputs = [int(random.integers(32, 80))] * 2 if is_depthwise else pair(1, 40)
        maps = random.normal(size=(*pair(7, 14), inputs)).astype("f4")
        weight = random.normal(size=(outputs, 1 if is_depthwise else inputs, *size)).astype("f4")
        bias, kernel = random.normal(size=outputs).astype("f4"), weight.transpose(2, 3, 1, 0)
        padded = np.pad(maps, (*padding, (0, 0))).transpose(2, 0, 1)
        tensors = map(torch.from_numpy, (padded, weight, bias))
        expected = torch.conv2d(*tensors, stride, 0, dilation, inputs if is_depthwise else 1)

        geometry = {"stride": stride, "dilation": dilation, "limits": (-5, 6)}
        layer = Convolution(kernel[:, :, 0] if is_depthwise else kernel, bias, **geometry)
        found = layer(maps, padding).transpose(2, 0, 1)
        np.testing.assert_allclose(found, expected.clamp(-5, 6), atol=1e-4)


@pytest.mark.parametrize("shape", [(5, 5, 3), (2, 5, 4)])
def test_maps_that_would_be_read_past_their_end_are_refused(shape):
    with pytest.raises(ValueError, match="do not fit"):
        Convolution(np.ones((3, 3, 4, 2)), np.ones(2))(np.ones(shape))


@pytest.mark.parametrize("dilation", [-4, 0, 1.5])
def test_a_saved_model_cannot_steer_a_kernel_out_of_its_arrays(dilation, tmp_path):
    folder = shutil.copytree(kshf.load("murmur").folder, tmp_path / "model")
    card = json.loads((folder / "model.json").read_text("utf-8"))
    card["model"]["tcn"]["dilations"][0] = dilation
    (folder / "model.json").write_text(json.dumps(card))
    with pytest.raises(KshfError, match=r"does not fit|is damaged"):
        kshf.load(folder)
