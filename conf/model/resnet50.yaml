defaults:
  - /cnn@_here_
  - _self_

name: resnet50
description: ResNet50
backbone: resnet50.tv_in1k
learning_rate: 4.0e-3
batch_size: 64
epochs: 10
