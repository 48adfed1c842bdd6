defaults:
  - override /data@_global_.data: ks_features
  - _self_

name: bagged_trees
_target_: kshf.methods.Estimator
kind: features
description: bagged decision trees

estimator:
  _target_: sklearn.ensemble.RandomForestClassifier
  n_estimators: 30
  max_features: null  # every split sees every feature, which makes the forest plain bagging
  random_state: ${seed}
