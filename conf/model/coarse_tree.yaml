defaults:
  - override /data@_global_.data: ks_features
  - _self_

name: coarse_tree
_target_: kshf.methods.Estimator
kind: features
description: a decision tree of at most 4 splits

estimator:
  _target_: sklearn.tree.DecisionTreeClassifier
  max_leaf_nodes: 5  # one more than the splits
  random_state: ${seed}
