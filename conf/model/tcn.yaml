# A small network that is trained end to end, and ignores a stethoscope's frequency response.
defaults:
  - /training@_here_
  - override /data@_global_.data: levels
  - override /augment@_global_.augment: sound
  - override /optimizer@_global_.optimizer: adamw
  - override /scheduler@_global_.scheduler: one_cycle
  - _self_

name: tcn
_target_: kshf.methods.TCNTraining
description: a small temporal convolutional network
weights: none # or murmur, a file, or an earlier run
learning_rate: 4.0e-3 # of the optimiser
weight_decay: 0.05 # the L2 penalty
batch_size: 32 # samples in a step
epochs: 10 # passes over the training fold
epoch_size: 1024
class_weight: balanced
label_smoothing: 0.06 # the share of each label that is spread over all classes

tcn:
  channels: 16 # of the first 2-D layer; the second has twice as many
  width: 48 # channels of the layers over time
  dilations: [1, 2, 4, 8] # one residual layer for each
  dropout: 0.1 # the share of activations dropped in training
