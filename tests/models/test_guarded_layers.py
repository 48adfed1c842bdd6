import pytest
import torch
from torch import nn
from torch.autograd import forward_ad
from torch.utils.checkpoint import checkpoint

from kshf.models.kernels.guarded_layers import GuardedLayers
from kshf.models.kernels.quick_layers import QuickLayers
from tests.models.layers import maps, outcome

pytestmark = pytest.mark.usefixtures("all_are_large")


@pytest.fixture
def network():
    """A layer for each kernel."""
    torch.manual_seed(0)
    return nn.Sequential(
        nn.MaxPool2d(2),
        nn.Conv2d(64, 64, 3, 1, 1, bias=False),
        nn.Conv2d(64, 64, 1),
        nn.SiLU(inplace=True),
        nn.Conv2d(64, 64, 3, 1, 1, groups=64, bias=False),
        nn.Conv2d(64, 64, 5, 1, 2, groups=64, bias=False),
        nn.Conv2d(64, 8, 1, 2),
        nn.SiLU(inplace=True),
    )


def plainly(network, images):
    return network(images)


def checkpointed(network, images):
    return checkpoint(network, images, use_reentrant=False)


def slope(network, images):
    """As in a gradient penalty."""
    return torch.autograd.grad(network(images).square().sum(), images, create_graph=True)[0]


def constant_slope(network, images):
    """Torch raises no error here if a layer cannot be differentiated twice."""
    found = network[:3](images)
    return images * torch.autograd.grad(found.sum(), images, create_graph=True)[0]


def mapped(network, images):
    return torch.func.vmap(network)(images[None])[0]


def tangent(network, images):
    with forward_ad.dual_level():
        found = network[:3](forward_ad.make_dual(images, images.detach().sin()))
        return forward_ad.unpack_dual(found).tangent + found[:, :1]


def compiled(network, images):
    return torch.compile(network, backend="eager", fullgraph=True)(images)


@pytest.mark.parametrize(("mixed", "share"), [(False, 2e-3), (True, 0.05)], ids=["int16", "bf16"])
@pytest.mark.parametrize(
    "use", [plainly, checkpointed, slope, constant_slope, mapped, tangent, compiled]
)
def test_a_network_may_do_whatever_torch_allows(network, use, mixed, share):
    images = maps(2, 64, 32, 32).bfloat16().float().requires_grad_()
    trained = [images, network[1].weight, network[2].weight]
    exact = torch.autograd.grad(use(network, images).square().sum(), trained)
    with torch.autocast("cpu", torch.bfloat16, enabled=mixed), GuardedLayers(int16=True):
        loss = use(network, images).float().square().sum()
    for ours, theirs in zip(torch.autograd.grad(loss, trained), exact, strict=True):
        assert (ours - theirs).norm() < share * theirs.norm()


def test_an_ordinary_step_gives_what_the_kernels_give(network):
    images, pull = maps(2, 64, 32, 32), maps(2, 8, 8, 8)
    network[-1].inplace = False  # On a view it changes the order of torch's sums.
    with GuardedLayers(int16=True):
        found = outcome(network, images, pull)
    with QuickLayers(int16=True):
        torch.testing.assert_close(found, outcome(network, images, pull), rtol=0, atol=0)
    assert not torch.equal(found[0], network(images))
