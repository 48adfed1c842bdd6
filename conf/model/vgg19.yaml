defaults:
  - /cnn@_here_
  - _self_

name: vgg19
description: VGG19
backbone: vgg19
learning_rate: 1.0e-4
batch_size: 32
epochs: 15
