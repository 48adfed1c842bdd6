# The GMM paper's comparator 6.
defaults:
  - override /data@_global_.data: hs_widths
  - _self_

name: small_mlp
_target_: kshf.methods.Estimator
kind: features
description: a neural network with one hidden layer of 11 units

estimator:
  _target_: sklearn.pipeline.make_pipeline
  _args_:
    - _target_: sklearn.preprocessing.StandardScaler
    - _target_: sklearn.neural_network.MLPClassifier
      hidden_layer_sizes: [11]
      solver: lbfgs
      alpha: 1.0 # the ridge penalty
      tol: 1.0e-3
      max_iter: 2000
      random_state: ${seed}
