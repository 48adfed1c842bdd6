defaults:
  - /cnn@_here_
  - _self_

name: xception
description: Xception
backbone: legacy_xception
learning_rate: 5.0e-4
batch_size: 32
epochs: 15
