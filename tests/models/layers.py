"""What the tests of single layers share."""

import torch


def maps(*shape):
    return torch.randn(shape).contiguous(memory_format=torch.channels_last)


def outcome(layer, images, pull):
    """The output, and the gradients of the images and of all that is trained."""
    found = layer(images := images.clone().requires_grad_())
    trained = [each for each in layer.parameters() if each.requires_grad]
    return found, *torch.autograd.grad(found, [images, *trained], pull.to(found.dtype))
