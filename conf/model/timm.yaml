# Any timm model: model=resnet18 is short for model=timm model.backbone=resnet18.
defaults:
  - /cnn@_here_
  - _self_

name: ${model.backbone}
backbone: resnet18
learning_rate: 1.0e-3
batch_size: 32
epochs: 10
