# A frozen network's middle layers and the data's classical views, under one kernel machine.
defaults:
  - override /data@_global_.data: logmel_profiles
  - _self_

name: stack
_target_: kshf.methods.Stack
kind: images
description: >-
  kernel ridge regression on a blend of Gaussian kernels, one for each classical view and one for
  the middle layers of a frozen ${.backbone}

backbone: tf_efficientnet_lite0 # the network's name in timm or torchvision
weights: imagenet
layers: [blocks.3, blocks.4, blocks.5]
bands: 4 # activations are pooled over time, and into this many bands of frequency
view_weights: # 0 leaves a view out
  network: 3.0
  cycle: 2.0
  cycle_contrast: 2.0
  cycle_spread: 2.0
  cepstrum: 1.0
  modulation: 1.0

estimator:
  _target_: kshf.models.estimators.KernelBlend
  gamma: 0.5
  alpha: 0.1 # the ridge penalty
  n_folds: 5 # of the training subjects
  random_state: ${seed}
