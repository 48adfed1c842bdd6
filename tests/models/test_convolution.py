import copy
import json
import shutil

import numpy as np
import pytest
import torch

import kshf
from kshf.errors import KshfError
from kshf.models.kernels.chain import Convolution, ConvolutionChain


def in_torch(layer, maps):
    is_depthwise = layer.kernel.ndim == 3
    weight = (layer.kernel[:, :, None] if is_depthwise else layer.kernel).transpose(3, 2, 0, 1)
    padded = np.pad(maps, ((0, 0), *layer.padding, (0, 0))).transpose(0, 3, 1, 2)
    tensors = (torch.tensor(each, dtype=torch.float64) for each in (padded, weight, layer.bias))
    groups = maps.shape[-1] if is_depthwise else 1
    found = torch.conv2d(*tensors, layer.stride, 0, layer.dilation, groups)
    return found.clamp(*layer.limits).permute(0, 2, 3, 1).numpy()


@pytest.mark.parametrize("is_depthwise", [False, True])
def test_any_geometry_gives_what_torch_gives(is_depthwise):
    random = np.random.default_rng(0)

    def pair(low, high):
        return tuple(random.integers(low, high, 2).tolist())

    for _ in range(200):
        channels = [int(random.integers(1, 80))] if is_depthwise else pair(1, 40)
        kernel, bias = (
            random.normal(size=(*pair(1, 5), *channels)),
            random.normal(size=channels[-1]),
        )
        padding = pair(0, 4), pair(0, 4)
        layer = Convolution(kernel, bias, pair(1, 4), pair(1, 3), padding, limits=(-5, 6))
        maps = random.normal(size=(2, *pair(7, 30), channels[0])).astype("f4")
        np.testing.assert_allclose(
            ConvolutionChain([layer], [0])(maps)[0], in_torch(layer, maps), atol=1e-4
        )


def test_a_dense_and_a_depthwise_layer_of_any_geometry_give_what_torch_gives():
    random = np.random.default_rng(0)

    def layer(*channels):
        size, stride, dilation = random.integers(1, [[6], [5], [3]], (3, 2)).tolist()
        kernel, bias = random.normal(size=(*size, *channels)), random.normal(size=channels[-1])
        return Convolution(kernel, bias, stride, dilation, random.integers(0, 9, (2, 2)), (-5, 6))

    checked = 0
    for _ in range(200):
        inputs, channels = random.integers(1, [6, 80])
        dense, depthwise = layer(inputs, channels), layer(channels)
        maps = random.normal(size=(2, *2 ** random.integers(0, 8, 2), inputs)).astype("f4")
        try:
            expected = in_torch(depthwise, in_torch(dense, maps))
        except RuntimeError:  # The maps are smaller than a kernel.
            continue
        np.testing.assert_allclose(
            ConvolutionChain([dense, depthwise], [1])(maps)[0], expected, atol=1e-4
        )
        checked += 1
    assert checked > 150


def test_any_order_of_layers_and_shortcuts_gives_what_torch_gives():
    random = np.random.default_rng(0)
    for _ in range(100):
        layers, maps, free = [], [random.normal(size=(3, 4, 5, 36)).astype("f4")], 0
        for _ in range(6):
            shape = (3, 3, 36, 36)[: random.integers(3, 5)]
            free += 1
            shortcut = int(random.integers(1, free + 1) * (random.random() < 0.3))
            free *= not shortcut
            kernel, bias = random.normal(size=shape) / 5, random.normal(size=36)
            layers.append(Convolution(kernel, bias, padding=((1, 1), (1, 1)), limits=(0, 6)))
            layers[-1].shortcut = shortcut
            maps.append(in_torch(layers[-1], maps[-1]) + (maps[-shortcut] if shortcut else 0))
        wanted = random.permutation(6)[:2].tolist()
        chain = copy.deepcopy(ConvolutionChain(layers, wanted))
        for k, found in zip(wanted, chain(maps[0]), strict=True):
            np.testing.assert_allclose(found, maps[k + 1], atol=1e-3)


def test_shortcuts_and_skipped_zeros_give_what_torch_gives():
    random, border = np.random.default_rng(0), ((1, 1), (1, 1))
    layers = [
        Convolution(random.normal(size=(1, 1, 70, 41)), np.full(41, -9), limits=(0, 6)),
        Convolution(random.normal(size=(3, 3, 41, 70)), np.ones(70), padding=border, shortcut=2),
        Convolution(random.normal(size=(3, 3, 70)), np.ones(70), padding=border, shortcut=1),
    ]
    maps = random.normal(size=(3, 9, 11, 70)).astype("f4")
    middle = maps + in_torch(layers[1], in_torch(layers[0], maps))
    last, found = ConvolutionChain(layers, [2, 1])(maps)
    np.testing.assert_allclose(found, middle, atol=1e-3)
    np.testing.assert_allclose(last, middle + in_torch(layers[2], middle), atol=1e-3)


@pytest.mark.parametrize(
    ("shape", "shortcut"), [((5, 5, 3), 0), ((2, 5, 4), 0), ((5, 5, 4), 1), ((5, 5, 4), 2)]
)
def test_maps_that_would_be_read_past_their_end_are_refused(shape, shortcut):
    layer = Convolution(np.ones((3, 3, 4, 4)), np.ones(4), shortcut=shortcut)
    with pytest.raises(ValueError, match="not fit"):
        ConvolutionChain([layer], [0])(np.ones((1, *shape)))


@pytest.mark.parametrize("dilation", [-4, 0, 1.5])
def test_a_saved_model_cannot_steer_a_kernel_out_of_its_arrays(dilation, tmp_path):
    folder = shutil.copytree(kshf.load("murmur").folder, tmp_path / "model")
    card = json.loads((folder / "model.json").read_text("utf-8"))
    card["model"]["tcn"]["dilations"][0] = dilation
    (folder / "model.json").write_text(json.dumps(card))
    with pytest.raises(KshfError, match=r"does not fit|is damaged"):
        kshf.load(folder)
