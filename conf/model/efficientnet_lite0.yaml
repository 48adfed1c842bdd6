defaults:
  - /cnn@_here_
  - _self_

name: efficientnet_lite0
description: EfficientNet-Lite0
backbone: tf_efficientnet_lite0
learning_rate: 5.0e-3
batch_size: 16
epochs: 4
schedule: cosine
