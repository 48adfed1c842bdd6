# Settings shared by train, check, audit and features.
defaults:
  - _self_
  - override /hydra/job_logging: none
  - override /hydra/hydra_logging: none

seed: 0 # the seed of the folds, the initial weights and the order of batches
runs_dir: runs # where each run gets its folder
cache_dir: null # for images, features and embeddings; unset means the user's cache folder
cache_gb: 20.0 # beyond this, the entries that were used longest ago are removed
plugins: [] # your own modules, which kshf may import
threads: null # unset means this job's share of the cores
own_kernels: true # false runs every layer of a network in torch, and none on kshf's quicker CPU kernels

hydra:
  output_subdir: null
  run:
    dir: .
  job:
    chdir: false
