defaults:
  - override /data@_global_.data: ks_features
  - _self_

name: kernel_nb
_target_: kshf.methods.Estimator
kind: features
description: a naive Bayes classifier with kernel densities

estimator:
  _target_: kshf.models.estimators.KernelNaiveBayes
  min_width: 0.01  # of the feature's SD
  max_centres: 500
