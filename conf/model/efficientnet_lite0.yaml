defaults:
  - /cnn@_here_
  - _self_

name: efficientnet_lite0
description: EfficientNet-Lite0
backbone: tf_efficientnet_lite0
learning_rate: 5.0e-3
batch_size: 16
epochs: 3
schedule: cosine
fixed_layers: [conv_stem, bn1, blocks.0, blocks.1] # few weights, but much of the time
