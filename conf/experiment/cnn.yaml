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
  refit_batch_norm: true
  learning_rate: 5.0e-3
  head_rate_factor: 1.0
  weight_decay: 0.05
  epochs: 14
  epoch_size: 1024
  class_weight: balanced
  label_smoothing: 0.06
