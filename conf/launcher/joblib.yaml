# @package _global_
# Jobs side by side on this machine, each with an equal share of the cores. Needs the joblib extra.
defaults:
  - override /hydra/launcher: joblib

hydra:
  mode: MULTIRUN
  launcher:
    n_jobs: 2
