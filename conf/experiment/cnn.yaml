# @package _global_
# Our recipe for fine-tuning an ImageNet network. model.backbone changes the network.
defaults:
  - override /model: timm
  - override /data: levels
  - override /augment: sound_same_device
  - override /optimizer: adamw
  - override /scheduler: one_cycle

model:
  max_stride: 8
  channels: [contrast, level, spectrum]
  zoom: [2.0, 0.5]
  learning_rate: 1.0e-2
  head_rate_factor: 1.0
  weight_decay: 0.05
  epochs: 8
  epoch_size: 1024
  class_weight: balanced
  label_smoothing: 0.06
