defaults:
  - override /data@_global_.data: hs_multiscale
  - _self_

name: ls_svm
_target_: kshf.methods.Estimator
kind: features
description: a least-squares support-vector machine on LASSO-selected features, tuned by grid search

# The grid: each is a list or one value. The paper's comes first and wins ties.
sigma: [2.0, 1.0, 4.0, 8.0]
penalty: [80.0, 10.0, 1.0]

max_support: 3000  # the solution is exact up to this many rows
inner_folds: 5 # of the training subjects, for tuning
scoring: accuracy  # or balanced_accuracy, neg_log_loss
scaling: standard  # or rank
max_tuning_rows: 2000 # tuning sees about this many rows at most
lasso_strengths: 10 # penalties that LASSO tries
lasso_min_ratio: 0.01 # the weakest of them over the strongest

estimator:
  _target_: sklearn.pipeline.make_pipeline
  _args_:
    - _target_: kshf.models.estimators.LassoSelector
      n_strengths: ${model.lasso_strengths}
      min_ratio: ${model.lasso_min_ratio}
      n_folds: ${model.inner_folds}
      max_tuning_rows: ${model.max_tuning_rows}
      random_state: ${seed}
    - _target_: kshf.models.estimators.GridSearch
      estimator:
        _target_: kshf.models.estimators.LeastSquaresSVM
        max_support: ${model.max_support}
        random_state: ${seed}
      grid:
        sigma: ${model.sigma}
        penalty: ${model.penalty}
      n_folds: ${model.inner_folds}
      scoring: ${model.scoring}
      scaling: ${model.scaling}
      max_tuning_rows: ${model.max_tuning_rows}
      random_state: ${seed}
