defaults:
  - override /data@_global_.data: hs_multiscale
  - _self_

name: random_forest
_target_: kshf.methods.Estimator
kind: features
description: a random forest on LASSO-selected features, tuned by grid search

# The grid: each is a list or one value. The paper's comes first and wins ties.
n_estimators: [80, 40]
max_depth: [20, 5]

class_weight: null  # or balanced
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
        _target_: sklearn.ensemble.RandomForestClassifier
        class_weight: ${model.class_weight}
        random_state: ${seed}
      grid:
        n_estimators: ${model.n_estimators}
        max_depth: ${model.max_depth}
      n_folds: ${model.inner_folds}
      scoring: ${model.scoring}
      scaling: ${model.scaling}
      max_tuning_rows: ${model.max_tuning_rows}
      random_state: ${seed}
