import copy

import pytest
import torch
from torch import nn

from kshf.models.kernels import bfloat
from kshf.models.kernels.quick_layers import QuickLayers
from tests.models.layers import maps, outcome

pytestmark = [
    pytest.mark.usefixtures("all_are_large"),
    pytest.mark.skipif(not bfloat.REPAYS, reason="This CPU does not take the kernels for bf16."),
]


def mixed(layer, images, pull):
    with torch.autocast("cpu", torch.bfloat16), QuickLayers():
        return outcome(layer, images, pull)


@pytest.mark.usefixtures("threads")
@pytest.mark.parametrize("size", [(1, 3, 5), (1, 1, 97), (5, 13, 11), (3, 31, 29)])
@pytest.mark.parametrize(
    ("before", "after", "stride"), [(64, 64, 1), (72, 200, 1), (728, 104, (1, 2))]
)
def test_whole_numbers_give_the_exact_result_rounded_once(before, after, stride, size):
    torch.manual_seed(0)
    layer = nn.Conv2d(before, after, 1, stride, bias=False)
    layer.weight.data = torch.randint_like(layer.weight, -9, 10)
    images = (4 * maps(size[0], before, *size[1:])).round()
    pull = torch.randint_like(layer(images), -9, 10)
    exact = outcome(copy.deepcopy(layer).double(), images.double(), pull)
    found = mixed(layer, images, pull)
    assert found[0].grad_fn.name() == "_ConvolutionBackward"
    assert torch.equal(found[0], exact[0].bfloat16())
    assert torch.equal(found[1].bfloat16(), exact[1].bfloat16())
    assert torch.equal(found[2], exact[2].float())


def test_what_is_not_finite_spreads_as_in_torch():
    layer, images, pull = nn.Conv2d(72, 72, 1), maps(9, 72, 1, 1), maps(9, 72, 1, 1)
    images[1, 5], images[8, 50], pull[3, 60] = torch.nan, torch.inf, torch.inf
    for ours, theirs in zip(mixed(layer, images, pull), outcome(layer, images, pull), strict=True):
        assert torch.equal(ours.isfinite(), theirs.isfinite())


def test_fewer_places_than_a_tile_are_left_to_torch():
    layer, images = nn.Conv2d(64, 64, 1, bias=False), maps(7, 64, 1, 1)
    found = mixed(layer, images, images)[0]
    assert found.grad_fn.name() != "_ConvolutionBackward"
    torch.testing.assert_close(found.float(), layer(images), rtol=0, atol=0.03)
