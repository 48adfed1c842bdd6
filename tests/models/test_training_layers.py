"""The layers that differ from a plain call of torch in training on a CPU."""

import copy
import itertools

import numpy as np
import pytest
import torch
from numba import njit
from torch import nn
from torch.autograd import forward_ad
from torch.utils.checkpoint import checkpoint

from kshf.dsp.simd import load, store
from kshf.models.kernels import training_kernels
from kshf.models.onednn import OneDNNWorkaroundContext


def maps(*shape):
    return torch.randn(shape).contiguous(memory_format=torch.channels_last)


def depthwise(kernel, stride, padding):
    return nn.Conv2d(40, 40, kernel, stride, padding, groups=40, bias=False)


def outcome(layer, images, upstream):
    """The output, and the gradients of the images and the weights."""
    output = layer(images := images.clone().requires_grad_())
    wanted = [images, *layer.parameters()]
    return output, *torch.autograd.grad(output, wanted, upstream.to(output.dtype))


def compare_with_float64(layer, images, block, *, mixed):
    """Asserts that they differ by rounding only, and gives the name of the backward function."""
    layer.reset_parameters()
    layer.bfloat16().float().to(memory_format=torch.channels_last)
    images = images.bfloat16().float()
    upstream = torch.randn_like(layer(images)).bfloat16()
    with torch.autocast("cpu", torch.bfloat16, enabled=mixed), block:
        ours = outcome(layer, images, upstream)
    exact = outcome(copy.deepcopy(layer).double(), images.double(), upstream)
    for one, other in zip(ours, exact, strict=True):
        assert (one - other).abs().max() <= (2**-5 if mixed else 1e-5) * other.abs().max()
    return ours[0].grad_fn.name()


@pytest.fixture(params=[1, 3])
def threads(request):
    before = torch.get_num_threads()
    torch.set_num_threads(request.param)
    torch.manual_seed(0)
    yield
    torch.set_num_threads(before)


@pytest.mark.usefixtures("threads")
@pytest.mark.parametrize("mixed", [False, True], ids=["fp32", "bf16"])
@pytest.mark.parametrize("size", [(16, 16), (13, 11), (7, 18)])
@pytest.mark.parametrize(
    "geometry", [(5, 1, 2), ((5, 3), 2, 0), (7, (3, 2), (4, 1)), (5, 1, (5, 0))], ids=str
)
@pytest.mark.slow
def test_the_depthwise_kernel_gives_the_exact_gradients_up_to_rounding(geometry, size, mixed):
    block = training_kernels(own_kernels=True)
    name = compare_with_float64(depthwise(*geometry), maps(5, 40, *size), block, mixed=mixed)
    assert name == "_DepthwiseConvolutionBackward"


@pytest.mark.parametrize(
    ("geometry", "dtype", "own_kernels", "is_ours"),
    [
        ((3, 2, 1), torch.bfloat16, True, True),
        ((3, 2, 1), None, True, False),
        ((3, 1, 1), torch.bfloat16, True, False),
        ((5, 1, 2), torch.float16, True, False),
        ((5, 1, 2), torch.bfloat16, False, False),
    ],
)
def test_torch_keeps_the_layers_that_it_is_quick_at(geometry, dtype, own_kernels, is_ours):
    precision = torch.autocast("cpu", dtype, enabled=dtype is not None)
    with precision, training_kernels(own_kernels=own_kernels):
        output = depthwise(*geometry)(maps(2, 40, 8, 8))
    assert (output.grad_fn.name() == "_DepthwiseConvolutionBackward") == is_ours


def test_a_strided_1x1_convolution_of_few_channels_does_not_crash():
    torch.manual_seed(0)
    for stride in (2, (2, 3)):
        layer = nn.Conv2d(3, 48, 1, stride)
        compare_with_float64(layer, maps(5, 3, 64, 64), OneDNNWorkaroundContext(), mixed=False)


@pytest.mark.parametrize("mixed", [False, True], ids=["fp32", "bf16"])
def test_a_strided_convolution_of_narrow_maps_has_the_right_gradients(mixed):
    """Without the workaround, some of these get NaN or numbers near 1e19 in bf16."""
    torch.manual_seed(0)
    sizes = [(8, 1), (1, 1), (8, 2), (8, 3), (1, 8)]
    for size, kernel, stride, bias in itertools.product(sizes, (1, 3, 7), (2, (1, 2)), (0, 1)):
        layer = nn.Conv2d(32, 32, kernel, stride, kernel // 2, bias=bool(bias))
        compare_with_float64(layer, maps(4, 32, *size), OneDNNWorkaroundContext(), mixed=mixed)


def plainly(network, images):
    return network(images)


def checkpointed(network, images):
    return checkpoint(network, images, use_reentrant=False)


def penalised(network, images):
    return torch.autograd.grad(network(images).square().sum(), images, create_graph=True)[0]


def mapped(network, images):
    return torch.func.vmap(network)(images[None])[0]


def forward_mode(network, images):
    with forward_ad.dual_level():
        output = network(forward_ad.make_dual(images, images.detach().sin()))
        return forward_ad.unpack_dual(output).tangent + output[:, :1]


def compiled(network, images):
    return torch.compile(network, backend="eager", fullgraph=True)(images)


@pytest.mark.parametrize("use", [plainly, checkpointed, penalised, mapped, forward_mode, compiled])
@pytest.mark.slow
def test_a_users_network_may_do_whatever_torch_allows(use):
    torch.manual_seed(0)
    network = nn.Sequential(nn.Conv2d(64, 64, 1, 2), nn.Tanh(), nn.Conv2d(64, 8, 3, 2, 1))
    images = maps(2, 64, 8, 4).requires_grad_()
    trained = [images, network[0].weight, network[2].weight]
    expected = torch.autograd.grad(use(network, images).square().sum(), trained)
    with OneDNNWorkaroundContext():
        loss = use(network, images).square().sum()
    torch.testing.assert_close(torch.autograd.grad(loss, trained), expected, rtol=1e-3, atol=1e-4)


def test_images_that_do_not_fit_get_torchs_error():
    with OneDNNWorkaroundContext(), pytest.raises(RuntimeError, match="to have 32 channels"):
        nn.Conv2d(32, 32, 3, 2, 1)(maps(4, 16, 16, 16))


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
