defaults:
  - override /data@_global_.data: ks_features
  - _self_

name: adaboost
_target_: kshf.methods.Estimator
kind: features
description: decision trees boosted by AdaBoost

estimator:
  _target_: sklearn.ensemble.AdaBoostClassifier
  estimator:
    _target_: sklearn.tree.DecisionTreeClassifier
    max_leaf_nodes: 21  # 20 splits
    min_weight_fraction_leaf: 0.05  # a tree that fits a small cohort exactly would end the boosting
  n_estimators: 30
  learning_rate: 0.1 # of the optimiser
  random_state: ${seed}
