defaults:
  - /cnn@_here_
  - _self_

name: alexnet
description: AlexNet
backbone: alexnet
learning_rate: 2.0e-4
batch_size: 128
epochs: 20
