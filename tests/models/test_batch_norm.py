import copy
from contextlib import nullcontext

import pytest
import timm
import torch
from torch import nn

from kshf.models.kernels.batch_norm import Normalised
from kshf.models.kernels.guarded_layers import GuardedLayers
from kshf.models.kernels.quick_layers import QuickLayers

pytestmark = pytest.mark.usefixtures("all_are_large")

SHAPE = 5, 40, 13, 11
RELU, RELU6 = nn.ReLU(inplace=True), nn.ReLU6(inplace=True)


class Halved(torch.autograd.Function):
    @staticmethod
    def forward(context, values):
        return values / 2

    @staticmethod
    def backward(context, gradient):
        return gradient / 2


def shortcut(found, other):
    found += other
    return found


# What a network may do with a batch norm's output, and which steps join the batch norm.
SEQUELS = {
    "nothing": (lambda y, r: y, ""),
    "relu": (lambda y, r: RELU(y), "clip"),
    "relu6": (lambda y, r: RELU6(y), "clip"),
    "shortcut": (shortcut, "add"),
    "shortcut, relu": (lambda y, r: RELU(shortcut(y, r)), "add clip"),
    "relu, shortcut": (lambda y, r: RELU(y) + r, "clip"),
    "two shortcuts": (lambda y, r: shortcut(shortcut(y, r), r), "add"),
    "as the shortcut": (lambda y, r: RELU(shortcut(r, y)), ""),
    "itself": (lambda y, r: shortcut(y, y), ""),
    "a number": (lambda y, r: shortcut(y, 2), ""),
    "scaled": (lambda y, r: y.add_(r, alpha=2), ""),
    "kept beside its relu": (lambda y, r: nn.ReLU()(y) * y, ""),
    "in a list": (lambda y, r: torch.stack([r, y]).sum(dim=0), ""),
    "an autograd function": (lambda y, r: Halved.apply(RELU(y)), "clip"),
}


def maps():
    return torch.randn(SHAPE).bfloat16().float().contiguous(memory_format=torch.channels_last)


@pytest.fixture
def joined(monkeypatch):
    """The names of the steps that joined a batch norm."""
    names = []

    def noting(step):
        return lambda *arguments: (names.append(step.__name__), step(*arguments))

    monkeypatch.setattr(Normalised, "add", noting(Normalised.add))
    monkeypatch.setattr(Normalised, "clip", noting(Normalised.clip))
    return names


@pytest.mark.usefixtures("threads")
@pytest.mark.parametrize(("dtype", "error"), [(torch.float32, 1e-5), (torch.bfloat16, 2**-6)])
@pytest.mark.parametrize("name", SEQUELS)
def test_whatever_follows_the_results_are_those_of_float64(name, dtype, error, joined):
    torch.manual_seed(0)
    (sequel, steps), norm = SEQUELS[name], nn.BatchNorm2d(SHAPE[1], momentum=0.3)
    nn.init.normal_(norm.weight, 2)
    nn.init.normal_(norm.bias, 2, 2)
    images, other, pull = maps(), maps(), maps()
    if name == "as the shortcut":
        other += 99  # Unfused, bf16 would round some sums to the other side of the ReLU.

    def outcome(norm, dtype, block):
        inputs = [each.to(dtype, copy=True).requires_grad_() for each in (images, other)]
        added = inputs[1].clone()
        with block:
            found = sequel(norm(inputs[0]), added)
        trained = [*inputs, *norm.parameters()]
        pulls = torch.autograd.grad(found, trained, pull.to(dtype), materialize_grads=True)
        return found, *pulls, *norm.buffers()

    exact = outcome(copy.deepcopy(norm).double(), torch.float64, nullcontext())
    for ours, theirs in zip(outcome(norm, dtype, QuickLayers()), exact, strict=True):
        assert (ours - theirs).abs().max() <= error * theirs.abs().max()
    assert joined == steps.split()


def test_a_mean_far_from_zero_costs_the_variance_no_digits():
    torch.manual_seed(0)
    images, norm = maps() + 3000, nn.BatchNorm2d(SHAPE[1], momentum=1)
    with QuickLayers():
        found = norm(images)
    assert found.grad_fn.name() == "_StepBackward"
    exact = images.double().var(dim=(0, 2, 3)).float()
    torch.testing.assert_close(norm.running_var, exact, rtol=1e-5, atol=0)


def test_the_number_of_threads_changes_no_bit():
    images, pull, before, found = maps().requires_grad_(), maps(), torch.get_num_threads(), []
    for count in (1, 3, before):
        torch.set_num_threads(count)
        with QuickLayers():
            output = RELU(nn.BatchNorm2d(SHAPE[1])(images))
        found.append([output, *torch.autograd.grad(output, images, pull)])
    torch.testing.assert_close(found[0], found[1], rtol=0, atol=0)


@pytest.mark.parametrize(
    "norm",
    [
        nn.BatchNorm2d(40).eval(),
        nn.BatchNorm2d(40, affine=False),
        nn.BatchNorm2d(40, track_running_stats=False),
    ],
    ids=["frozen", "no weights", "no statistics"],
)
def test_unusual_ones_are_left_to_torch(norm):
    images = maps()
    with QuickLayers():
        found = norm(images)
    assert torch.equal(found, norm(images))


def test_in_a_network_of_ones_own_nothing_waits_to_be_written():
    with GuardedLayers():
        assert "NativeBatchNorm" in nn.BatchNorm2d(40)(maps()).grad_fn.name()


@pytest.mark.parametrize("name", ["resnet10t", "legacy_xception", "test_efficientnet"])
def test_a_whole_backbone_gets_torchs_gradients_and_statistics(name):
    torch.manual_seed(0)
    network = timm.create_model(name, num_classes=2).to(memory_format=torch.channels_last)
    for layer in network.modules():
        if isinstance(layer, nn.BatchNorm2d):
            nn.init.normal_(layer.weight, 1, 0.1)  # Some start at zero, which would hide the rest.
    images = torch.randn(4, 3, 71, 71).contiguous(memory_format=torch.channels_last)

    def outcome(network, block):
        with block:
            logits = network(images)
        pulls = torch.autograd.grad(logits[:, 0].square().sum(), list(network.parameters()))
        return [torch.cat([each.flatten() for each in part]) for part in (pulls, network.buffers())]

    plain = outcome(copy.deepcopy(network), nullcontext())
    for ours, theirs in zip(outcome(network, QuickLayers()), plain, strict=True):
        assert (ours - theirs).norm() < 0.02 * theirs.norm()
