defaults:
  - override /data@_global_.data: ks_features
  - _self_

name: fine_tree
_target_: kshf.methods.Estimator
kind: features
description: a decision tree of at most 100 splits

estimator:
  _target_: sklearn.tree.DecisionTreeClassifier
  max_leaf_nodes: 101  # one more than the splits
  random_state: ${seed}
