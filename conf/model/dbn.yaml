defaults:
  - override /data@_global_.data: hs_multiscale
  - _self_

name: dbn
_target_: kshf.methods.Estimator
kind: features
description: a deep belief network on LASSO-selected features, tuned by grid search

# The grid: each is a list or one value. The paper's comes first and wins ties.
units: [100, 50]
learning_rate: [0.01, 0.003] # of the optimiser

layers: 3
epochs: 40 # passes over the training fold
pretrain_epochs: 10
pretrain_rate: 0.01
momentum: 0.9 # of the optimiser
weight_decay: 1.0e-4 # the L2 penalty
sparsity: 0.1  # the weight of the penalty in pre-training; the paper states none
sparsity_target: 0.1
batch_size: 64 # samples in a step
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
        _target_: kshf.models.estimators.DeepBeliefNetwork
        layers: ${model.layers}
        epochs: ${model.epochs}
        pretrain_epochs: ${model.pretrain_epochs}
        pretrain_rate: ${model.pretrain_rate}
        momentum: ${model.momentum}
        weight_decay: ${model.weight_decay}
        sparsity: ${model.sparsity}
        sparsity_target: ${model.sparsity_target}
        batch_size: ${model.batch_size}
        random_state: ${seed}
      grid:
        units: ${model.units}
        learning_rate: ${model.learning_rate}
      n_folds: ${model.inner_folds}
      scoring: ${model.scoring}
      scaling: ${model.scaling}
      max_tuning_rows: ${model.max_tuning_rows}
      random_state: ${seed}
