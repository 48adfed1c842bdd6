defaults:
  - override /data@_global_.data: ks_features
  - _self_

name: bo_svm
_target_: kshf.methods.Estimator
kind: features
description: an RBF support-vector machine tuned by Gaussian-process Bayesian optimisation

estimator:
  _target_: kshf.models.estimators.BayesianSVM
  n_trials: 30 # of the Bayesian search
  n_startup_trials: 10  # before the Gaussian process takes over
  c_range: [0.01, 1000.0]
  gamma_range: [0.0001, 10.0]
  balanced: false  # true gives every class the same total weight
  n_folds: 10 # of the training subjects
  scoring: neg_log_loss  # or accuracy, balanced_accuracy
  scaling: rank  # or standard
  max_tuning_rows: 1000 # tuning sees about this many rows at most
  random_state: ${seed}
