defaults:
  - override /data@_global_.data: hs_widths
  - _self_

name: gmm_chi2
_target_: kshf.methods.Estimator
kind: features
description: a Gaussian mixture on principal components with chi-squared confidence regions

estimator:
  _target_: kshf.models.estimators.ChiSquaredGMM
  n_components: 3  # or a share of the variance, such as 0.8
  betas: null  # one level, or one per class; null picks them from beta_grid
  beta_grid: [0.63, 0.97, 0.02]  # first, last, step
  regularisation: 0.01
  em_iterations: 1000  # 0 keeps each class's own Gaussian
  em_tolerance: 1.0e-6
