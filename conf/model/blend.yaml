# The murmur network's inner layers and the data's classical views, under one kernel machine.
defaults:
  - override /data@_global_.data: level_profiles
  - _self_

name: blend
_target_: kshf.methods.Blend
kind: images
description: kernel ridge regression on a blend of Gaussian kernels, one for each group of features

weights: murmur_v1 # or murmur, or a run of model=tcn
view_weights: # 0 leaves a view out
  network: 3.0
  cycle_contrast: 1.0
  cycle_spread: 1.0
  modulation: 2.0
  shapes: 0.5
  cycle: 1.0
  cepstrum: 2.5
optional_views: [shapes, cycle, cepstrum] # these carry over less well to another device

estimator:
  _target_: kshf.models.estimators.KernelBlend
  gamma: 0.25
  alpha: [0.2, 0.02] # ridge penalties; the first is kept unless the second gains min_gain
  min_gain: 0.025 # by which the optional views must lower the error in the training fold
  max_support: 1000 # at most this many training rows are kept
  n_folds: 5 # of the training subjects
  random_state: ${seed}
