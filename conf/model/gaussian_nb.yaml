defaults:
  - override /data@_global_.data: ks_features
  - _self_

name: gaussian_nb
_target_: kshf.methods.Estimator
kind: features
description: a Gaussian naive Bayes classifier

var_smoothing: 1.0e-9

estimator:
  _target_: sklearn.pipeline.make_pipeline
  _args_:
    # The smoothing is a share of the largest variance, so the features need one scale.
    - _target_: sklearn.preprocessing.StandardScaler
    - _target_: sklearn.naive_bayes.GaussianNB
      var_smoothing: ${model.var_smoothing}
