defaults:
  - override /data@_global_.data: ks_features
  - _self_

name: cosine_knn
_target_: kshf.methods.Estimator
kind: features
description: a vote of the ten nearest neighbours by cosine distance

estimator:
  _target_: kshf.models.estimators.NearestNeighbours
  k: 10
  metric: cosine
