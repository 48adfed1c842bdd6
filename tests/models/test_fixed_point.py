import copy

import pytest
import torch
from torch import nn

from kshf.errors import KshfError
from kshf.models.kernels import fixed_point, pointwise
from kshf.models.kernels.quick_layers import QuickLayers
from kshf.training import trainers
from tests.models.layers import maps, outcome

pytestmark = pytest.mark.usefixtures("all_are_large")


def rounded(layer, images, pull):
    with QuickLayers(int16=True):
        return outcome(layer, images, pull)


def errors(layer, images, pull):
    """Of the output and each gradient, over their size in float64."""
    exact = outcome(copy.deepcopy(layer).double(), images.double(), pull)
    pairs = zip(rounded(layer, images, pull), exact, strict=True)
    return [
        float((ours.detach() - theirs.detach()).norm() / theirs.norm().detach())
        for ours, theirs in pairs
    ]


@pytest.mark.usefixtures("threads")
@pytest.mark.parametrize("size", [(1, 1, 1), (1, 7, 3), (5, 13, 11), (3, 31, 29)])
@pytest.mark.parametrize(
    "layer",
    [nn.Conv2d(64, 64, 1), nn.Conv2d(72, 200, 1, bias=False), nn.Conv2d(728, 104, 1, 2)],
    ids=str,
)
def test_outputs_and_gradients_are_within_a_two_thousandth(layer, size):
    torch.manual_seed(0)
    layer.reset_parameters()
    images = maps(size[0], layer.in_channels, *size[1:])
    found = errors(layer, images, torch.randn_like(layer(images)))
    assert found[0] > 1e-5 and max(found) < 5e-4


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("filled", [1, 2, 8, 9, 2048])
def test_factors_that_are_parallel_overflow_nothing(filled, sign):
    """Few values reach the bound on the peak, and many the bound on the length."""
    layer, images = nn.Conv2d(2048, 64, 1, bias=False), maps(1, 2048, 32, 16).zero_()
    nn.init.zeros_(layer.weight).data[:, :filled] = sign
    images[:, :filled] = 3
    assert max(errors(layer, images, torch.ones(1, 64, 32, 16))) < 1e-3


def test_no_image_or_channel_is_drowned_by_a_louder_one():
    torch.manual_seed(0)
    layer, loudness = nn.Conv2d(64, 64, 1, bias=False), torch.logspace(-4, 4, 64)[:, None, None]
    images = maps(2, 64, 4, 4) * loudness * torch.tensor([1e-6, 1e6])[:, None, None, None]
    layer.weight.data /= loudness
    pull = torch.randn_like(exact := layer(images))
    found, _, of_weight = rounded(layer, images, pull)
    assert (found[0] - exact[0]).norm() < 5e-4 * exact[0].norm()
    quietest = outcome(layer, images, pull)[2][:, 0]
    assert (of_weight[:, 0] - quietest).norm() < 5e-4 * quietest.norm()


def test_zeros_stay_zeros_and_what_is_not_finite_spreads_as_in_torch():
    layer, images = nn.Conv2d(64, 64, 1, bias=False), maps(4, 64, 1, 1)
    images[0], images[1, 5], images[2, 9] = 0, torch.nan, torch.inf
    pull = maps(4, 64, 1, 1)
    found = rounded(layer, images, pull)
    assert not found[0][0].any()
    for ours, theirs in zip(found, outcome(layer, images, pull), strict=True):
        assert torch.equal(ours.isfinite(), theirs.isfinite())


@pytest.mark.usefixtures("threads")
def test_late_gradients_reach_shared_weights_in_every_pass_and_spare_frozen_ones():
    torch.manual_seed(0)
    shared, frozen = nn.Conv2d(64, 64, 1), nn.Conv2d(64, 64, 1).requires_grad_(False)
    network, images = nn.Sequential(shared, frozen, shared), maps(4, 64, 20, 20)
    (exact,) = torch.autograd.grad(network(images).square().sum(), shared.weight)
    with QuickLayers(int16=True):
        loss = network(images).square().sum()
    loss.backward(retain_graph=True)
    loss.backward()
    assert (shared.weight.grad / 2 - exact).norm() < 1e-3 * exact.norm()
    assert frozen.weight.grad is None


def test_no_layer_waits_for_the_gradient_of_a_later_weight():
    first, second, order = nn.Conv2d(64, 64, 1), nn.Conv2d(64, 64, 1), []
    with QuickLayers(int16=True):
        found = second(first(images := maps(1, 64, 2, 2).requires_grad_()))
    images.register_hook(lambda _: order.append("images"))
    second.weight.register_hook(lambda _: order.append("weight"))
    found.sum().backward()
    assert order == ["images", "weight"]


@pytest.mark.parametrize("channels", [(56, 64), (64, 68)])
def test_other_widths_stay_in_fp32(channels):
    torch.manual_seed(0)
    layer, images = nn.Conv2d(*channels, 1), maps(2, channels[0], 5, 5)
    assert max(errors(layer, images, torch.randn_like(layer(images)))) < 1e-6


@pytest.mark.parametrize("precision", ["int16-mixed", "32-true"])
def test_a_run_takes_the_precision_that_it_reports(precision, trained, manifest, monkeypatch):
    taken, convolve = [], pointwise.convolve
    monkeypatch.setattr(pointwise, "convolve", lambda *a: taken.append(1) or convolve(*a))
    network = ["model=test_resnet", "model.weights=none", "data.size=64", "trainer.max_epochs=1"]
    run = trained(*network, f"cohort.path={manifest}", f"trainer.precision={precision}")
    assert run.metrics["precision"] == precision
    assert bool(taken) == (precision == "int16-mixed")


@pytest.mark.parametrize(
    ("has_bf16", "repays", "chosen"),
    [(True, True, "bf16-mixed"), (False, True, "int16-mixed"), (False, False, "32-true")],
)
def test_auto_takes_int16_where_it_repays_and_bf16_is_lacking(
    has_bf16, repays, chosen, monkeypatch
):
    monkeypatch.setattr("kshf.devices.has_bf16", lambda: has_bf16)
    monkeypatch.setattr(fixed_point, "REPAYS", repays)
    assert trainers.on_hardware({"accelerator": "cpu", "precision": "auto"})["precision"] == chosen


def test_int16_is_refused_on_a_gpu(monkeypatch):
    monkeypatch.setattr(trainers, "choose_device", torch.device)
    with pytest.raises(KshfError, match="int16-mixed is for a CPU"):
        trainers.on_hardware({"accelerator": "cuda", "precision": "int16-mixed"})
