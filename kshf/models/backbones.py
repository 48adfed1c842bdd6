"""Image networks without their last layer, from timm or torchvision, behind timm's interface."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from kshf.errors import KshfError
from kshf.models.level_channels import level_channels
from kshf.models.network import Network
from kshf.models.stages import first_stages, mean_and_variation, stage_maps
from kshf.runtime.devices import explain_import_errors, fast_layout

with explain_import_errors("torchvision"):
    import torchvision
import timm

# timm has no AlexNet, and its VGG runs the dense layers as slower convolutions.
_TORCHVISION = {
    "alexnet": torchvision.models.AlexNet_Weights.IMAGENET1K_V1,
    "vgg19": torchvision.models.VGG19_Weights.IMAGENET1K_V1,
}
# Where each network can be cut short: {downsampling factor: index of the last layer at that size}.
_STAGES = {"alexnet": {4: 1, 8: 4, 16: 11}, "vgg19": {1: 3, 2: 8, 4: 17, 8: 26, 16: 35}}


class _TorchvisionBackbone(nn.Module):
    def __init__(self, name: str) -> None:
        super().__init__()
        options = {"init_weights": False} if name == "vgg19" else {}
        model = torchvision.models.get_model(name, **options)
        self.features, self.avgpool = model.features, model.avgpool
        self.classifier = model.classifier[:-1]
        self.head_hidden_size = model.classifier[-1].in_features
        self.feature_info = [
            {"reduction": stride, "module": f"features.{k}"} for stride, k in _STAGES[name].items()
        ]
        for layer in self.features:
            if isinstance(layer, nn.Conv2d):
                nn.init.kaiming_normal_(layer.weight, nonlinearity="relu")

    def forward_features(self, images: Tensor) -> Tensor:
        return self.features(images)

    def forward_head(self, maps: Tensor) -> Tensor:
        return self.classifier(self.avgpool(maps).flatten(1))


def pretrained_config(name: str) -> dict[str, Any]:
    """Return a backbone's input ``mean`` and ``std``, and its ``url`` or ``hf_hub_id``, if any."""
    if name in _TORCHVISION:
        preset = _TORCHVISION[name].transforms()
        return {"url": _TORCHVISION[name].url, "mean": preset.mean, "std": preset.std}
    # Refuse colons: timm would load from that URL or path, which a saved model must not control.
    if ":" in name or not timm.is_model(name):
        raise KshfError(f"timm has no model '{name}'; timm.list_models() names them all")
    try:
        config = timm.models.get_pretrained_cfg(name)
    except RuntimeError as error:
        raise KshfError(f"timm has no weights named '{name}': {error}") from None
    return (config or timm.models.PretrainedCfg()).to_dict()


def create_backbone(name: str) -> nn.Module:
    """Build a backbone with random weights."""
    pretrained_config(name)  # Validates the name.
    if name in _TORCHVISION:
        return _TorchvisionBackbone(name)
    return timm.create_model(name, num_classes=0)


class BackboneNetwork(Network):
    """An image classifier: input normalisation, a backbone such as ResNet, and a linear layer.

    ``max_stride`` cuts off the backbone's late layers, and ``channels`` chooses what the three
    input channels hold; ``conf/cnn.yaml`` explains both.
    """

    mean: Tensor
    std: Tensor
    is_plain_torch = True

    def __init__(
        self,
        backbone: str,
        classes: int,
        *,
        max_stride: int | None = None,
        channels: Sequence[str] | None = None,
    ) -> None:
        super().__init__()
        config = pretrained_config(backbone)
        self.backbone: Any = create_backbone(backbone)
        self.channels = channels
        self.fixed_size = config["input_size"][1:] if config.get("fixed_input_size") else None
        for name in ("mean", "std"):
            self.register_buffer(name, torch.tensor(config[name]).view(1, 3, 1, 1))
        width: Any = getattr(self.backbone, "head_hidden_size", None) or self.backbone.num_features
        image = torch.zeros(1, 3, *(self.fixed_size or (96, 96)))
        cut = first_stages(self.backbone, max_stride, image) if max_stride else None
        self.is_cut = cut is not None
        if cut:
            self.backbone, width = cut
            # A cut network reads the SD over time, so Grad-CAM must keep gradients per position.
            self.is_shift_invariant = False
        self.head = nn.Linear(width, classes)
        self.to(memory_format=torch.channels_last)

    @property
    def body(self) -> Any:
        return self.backbone

    def normalise(self, images: Tensor) -> Tensor:
        if self.channels:
            images = level_channels(images, self.channels)
        if self.fixed_size:
            images = nn.functional.interpolate(images, self.fixed_size, mode="bilinear")
        if self.channels:  # level_channels has already normalised the images.
            return images.contiguous(memory_format=fast_layout(images.device))
        # Expand mean and std to a full row, because broadcasting over three channels is slow.
        row = torch.zeros_like(images[:1, :, :1])
        return (images - (row + self.mean)) / (row + self.std)

    def features(self, images: Tensor) -> Tensor:
        return self.trace(images)[1]

    def trace(self, images: Tensor) -> tuple[Tensor | None, Tensor]:
        if self.is_cut:
            maps = stage_maps(self.backbone, self.normalise(images))
            return maps if maps.shape[2] > 1 else None, mean_and_variation(maps)
        maps = self.backbone.forward_features(self.normalise(images))
        is_spatial = maps.ndim == 4 and getattr(self.backbone, "output_fmt", "NCHW") == "NCHW"
        return maps if is_spatial else None, self.backbone.forward_head(maps)
