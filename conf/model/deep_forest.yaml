# The GMM paper's comparator 7.
defaults:
  - override /data@_global_.data: hs_widths
  - _self_

name: deep_forest
_target_: kshf.methods.Estimator
kind: features
description: a random forest of 108 trees of depth 36, with one feature tried at each node

estimator:
  _target_: sklearn.ensemble.RandomForestClassifier
  n_estimators: 108
  max_depth: 36
  max_features: 1
  random_state: ${seed}
