import copy

import numpy as np
import pytest
import torch
from numba import njit
from torch import nn

from kshf.dsp.vectors import load, store
from kshf.models.kernels import winograd
from kshf.models.kernels.quick_layers import QuickLayers
from tests.models.layers import maps, outcome


def depthwise(kernel, stride, padding):
    return nn.Conv2d(40, 40, kernel, stride, padding, groups=40, bias=False)


@pytest.mark.usefixtures("threads")
@pytest.mark.parametrize("size", [(16, 16), (13, 11), (7, 18)])
@pytest.mark.parametrize(
    "layer",
    [
        depthwise(3, 1, 1),
        depthwise(5, 1, 2),
        depthwise((5, 3), 2, 0),
        depthwise(7, (3, 2), (4, 1)),
        depthwise(5, 1, (5, 0)),
        nn.Conv2d(500, 410, 1),
        nn.Conv2d(3, 48, 1, (2, 3)),
        nn.Conv2d(32, 64, 3, 1, 1),
        nn.Conv2d(32, 64, 3),
        nn.Conv2d(96, 32, 3, 1, 1, bias=False).requires_grad_(False),
    ],
    ids=str,
)
def test_outputs_and_gradients_are_torchs_up_to_rounding(layer, size, monkeypatch):
    monkeypatch.setattr(winograd, "_CACHED_VALUES", 40_000)  # Several parts, the last a short one.
    torch.manual_seed(0)
    layer.reset_parameters()
    images = maps(5, layer.in_channels, *size)
    pull = torch.randn_like(layer(images))
    with QuickLayers():
        found = outcome(layer, images, pull)
    assert "Convolution" not in found[0].grad_fn.name()
    exact = outcome(copy.deepcopy(layer).double(), images.double(), pull)
    for ours, theirs in zip(found, exact, strict=True):
        assert (ours - theirs).abs().max() < 1e-5 * theirs.abs().max()


@pytest.mark.parametrize(
    "layer",
    [
        depthwise(5, 1, 2),
        depthwise(3, 1, 1),
        depthwise(3, 2, 1),
        nn.Conv2d(40, 24, 1, 2),
        nn.Conv2d(40, 24, (3, 5), (2, 1), (0, 2), bias=False),
    ],
    ids=str,
)
def test_in_bf16_only_the_results_are_rounded(layer):
    torch.manual_seed(0)
    layer.reset_parameters()
    layer.bfloat16().float()
    images = maps(3, 40, 13, 11).bfloat16().float()
    pull = torch.randn_like(layer(images)).bfloat16()
    with torch.autocast("cpu", torch.bfloat16), QuickLayers():
        found = outcome(layer, images, pull)
    assert "Convolution" not in found[0].grad_fn.name()
    assert found[1].is_contiguous(memory_format=torch.channels_last)
    # A dense layer leaves the images' gradient to torch. On a CPU without bf16, that sums in bf16.
    allowed = [2**-7] * len(found)
    allowed[1] *= 2 if "Patches" in found[0].grad_fn.name() else 1
    for ours, theirs, share in zip(found, outcome(layer, images, pull), allowed, strict=True):
        assert (ours - theirs).abs().max() < share * theirs.abs().max()


@pytest.mark.parametrize("size", [(1, 1), (1, 6), (5, 1), (2, 2)])
def test_a_sliding_window_may_be_larger_than_the_maps(size):
    layer, images, pull = depthwise(3, 1, 1), maps(2, 40, *size), maps(2, 40, *size)
    with QuickLayers():
        found = outcome(layer, images, pull)
    assert "Sliding" in found[0].grad_fn.name()
    torch.testing.assert_close(found, outcome(layer, images, pull))


@pytest.mark.usefixtures("threads", "all_are_large")
@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
@pytest.mark.parametrize("geometry", [(3, 2, 1), (3, 2, 0), (2, 2, 0), (2, 3, 0), (5, 1, 2)])
def test_pooling_picks_torchs_winners_among_ties_and_nans(geometry, dtype):
    torch.manual_seed(0)
    layer, images = nn.MaxPool2d(*geometry), maps(3, 40, 13, 10).round().to(dtype)
    images[0, :, :4, :4], images[1, 5, 3:5, 4] = -torch.inf, torch.nan
    pull = torch.randint_like(layer(images), 9)
    with QuickLayers():
        found = outcome(layer, images, pull)
    assert found[0].grad_fn.name() == "MaxPoolBackward"
    expected = outcome(layer, images.contiguous(), pull)
    torch.testing.assert_close(found, expected, rtol=0, atol=0, equal_nan=True)


def test_fp16_is_left_to_torch():
    with torch.autocast("cpu", torch.float16), QuickLayers():
        found = depthwise(5, 1, 2)(maps(2, 40, 8, 8))
    assert found.dtype == torch.float16 and "Convolution" in found.grad_fn.name()


def test_a_stored_vector_is_rounded_to_bf16_as_torch_rounds():
    @njit
    def round_trip(values, halves, back):
        for k in range(0, len(values), 8):
            store(load(8, values, (k,)), halves, (k,))
            store(load(8, halves, (k,)), back, (k,))

    bits = np.random.default_rng(0).integers(0, 2**32, 4096, dtype=np.uint32)
    bits[:6] = 0x3F808000, 0x3F818000, 0x7F7FFFFF, 0xFF800000, 0xFFFFFFFF, 0x7F800001
    values, back = bits.view(np.float32), np.empty(len(bits), np.float32)
    round_trip(values, np.empty(len(bits), np.int16), back)
    np.testing.assert_array_equal(back, torch.from_numpy(values).bfloat16().float())


def test_images_that_do_not_fit_get_torchs_error():
    with QuickLayers(), pytest.raises(RuntimeError, match="to have 32 channels"):
        nn.Conv2d(32, 32, 3, 1, 1)(maps(4, 16, 16, 16))
