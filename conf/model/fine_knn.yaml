defaults:
  - override /data@_global_.data: ks_features
  - _self_

name: fine_knn
_target_: kshf.methods.Estimator
kind: features
description: a nearest-neighbour classifier

estimator:
  _target_: kshf.models.estimators.NearestNeighbours
  k: 1
  metric: euclidean
