defaults:
  - override /data@_global_.data: ks_features
  - _self_

name: medium_knn
_target_: kshf.methods.Estimator
kind: features
description: a vote of the ten nearest neighbours

estimator:
  _target_: kshf.models.estimators.NearestNeighbours
  k: 10
  metric: euclidean
